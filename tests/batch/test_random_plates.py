"""No plate gives a wrong number in silence. `benchmarks/random_plates.py` tries 300."""

import pytest
from plate_oracle import NAMINGS, Plate, tried


@pytest.mark.parametrize("seed", range(len(NAMINGS)))
def test_every_well_is_right_or_flagged_whatever_becomes_of_its_files(tmp_path, seed):
    assert set(tried(tmp_path, seed)) <= {"right", "flagged", "refused"}


def test_the_oracle_notices_a_field_that_is_counted_twice(tmp_path):
    plate = Plate(tmp_path, 0)
    assert "right" in plate.run()
    plate.files = {path: own for path, own in plate.files.items() if own[0].site == 1}
    with pytest.raises(AssertionError, match="images"):
        plate.run()
