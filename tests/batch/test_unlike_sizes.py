"""A well whose size was estimated far from its plate's is doubted, wherever its numbers are."""

import pandas as pd
import pytest
import tifffile
from scenes import disks, photographed

from napari_csc.batch import segment_files
from napari_csc.batch.comparing import doubts_between


def doubted(sizes, units="px", asked=None, corrected=False, plates="p"):
    stems = [f"B{n + 2}" for n in range(len(sizes))]
    about = {"well": stems, "file": stems, "site": "", "count": 5, "unit": "um", "plate": plates}
    images = pd.DataFrame(about | {"corrected": corrected}, index=stems)
    used = pd.DataFrame({"diameter": sizes, "unit": units, "mode": "objects", "ndim": 2}, stems)
    shared = {"asked": {"diameter": asked}, "is_given": False}
    records = {stem: {"used": dict(used.loc[stem]), **shared} for stem in stems}
    return [sizes[stems.index(stem)] for stem in doubts_between(images, records)]


@pytest.mark.parametrize(
    ("sizes", "odd"),
    [
        ([22, 20, 14, 25, 17], []),
        ([22, 20, 14, 4, 4.2], [4, 4.2]),
        ([240, 180, 8, 8.5], [8, 8.5]),
        ([20, 21, 260, 19], [260]),
        ([20], []),
    ],
)
def test_the_sizes_outside_the_largest_group_are_doubted(sizes, odd):
    assert doubted(sizes) == odd


def test_other_units_other_plates_and_a_persons_choice_are_no_reason():
    assert doubted([20, 21, 20000, 4], units=["µm", "µm", "nm", "µm"]) == [4]
    assert not doubted([20, 21, 4, 4], plates=[*"ppqq"])
    assert not doubted([20, 21, 4], asked=4)
    assert not doubted([20, 21, 4], corrected=True)


def test_the_tables_and_the_report_give_the_reason(tmp_path):
    centres = [(y, x) for y in (25, 70, 115) for x in (25, 70, 115)]
    for well, radius in {"B02": 15, "B03": 14, "B04": 4}.items():
        tifffile.imwrite(
            tmp_path / f"a_{well}.tif", photographed(disks((140, 140), centres, radius))
        )
    report = segment_files(tmp_path, tmp_path / "out", scheduler="synchronous")
    assert any("doubtful: a_B04." in note for note in report.attrs["notes"])
    for name in ("wells.csv", "images.csv"):
        table = pd.read_csv(tmp_path / "out" / name, keep_default_na=False)
        assert table["hint"].str.contains("size was estimated").tolist() == [False, False, True]
        assert table["doubtful"].iat[2]
    assert "size was estimated" in (tmp_path / "out" / "report.html").read_text("utf-8")
