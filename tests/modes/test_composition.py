import numpy as np
import pytest
from scenes import iou
from skimage import morphology

import napari_csc as csc
from napari_csc import samples


def test_a_removed_disk_leaves_a_hole():
    big, small = morphology.disk(14) > 0, morphology.disk(6) > 0
    ring = np.pad(big & ~np.pad(small, 8), 6)
    result = csc.segment(ring, mode="composition", prototypes={"big": big, "small": small}, tau=2)
    assert result.atoms[["label", "prototype", "sign"]].to_numpy().tolist() == [
        [1, "big", 1],
        [0, "small", -1],
    ]
    assert np.array_equal(result.mask, ring)


SMILEY = {"mode": "composition", "scales": (0.63, 1, 3.175), "angles": 0}


def test_the_smiley_appears_part_by_part_with_its_knee_at_four():
    path = csc.segment_path(samples.smiley(), tau=range(1, 7), **SMILEY)
    assert path.table["atoms"].tolist() == [1, 2, 3, 4, 4, 4]
    assert path.table["tau"][path.knee] == 4
    assert iou(path.labels[3] > 0, samples.smiley_mask()) > 0.97
    assert "fitting noise" in path.results[-1].hint
    assert path.table["energy"][1] == pytest.approx(
        csc.segment(samples.smiley(), tau=2, **SMILEY).energy
    )


@pytest.mark.parametrize("placement", ["auto", "refined"])
def test_the_atoms_sorted_by_x_spell_the_word(placement):
    letters = csc.glyphs("EFHILPST", height=24)
    image = samples.with_noise(samples.lettered("FISH", letters, (14, -15, 0, 13)) * 1.0, 0)
    result = csc.segment(
        image,
        mode="composition",
        prototypes=letters,
        angles=(-15, 0, 15),
        tau=4,
        placement=placement,
    )
    assert "".join(result.atoms.sort_values("x")["prototype"]) == "FISH"
