import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import disks, photographed

from napari_csc.batch import segment_files
from napari_csc.batch.pooling import pooled, tally


@pytest.mark.parametrize("seed", range(5))
def test_pooled_sums_are_the_means_of_all_objects(seed):
    random, tables = np.random.default_rng(seed), {}
    for stem, count in zip("abcd", [0, *random.integers(5, 30, 3)], strict=True):
        area = np.where(random.random(count) < 0.2, np.nan, random.random(count))
        sign, t = random.choice([1, 1, 1, -1], count), random.integers(0, 3, count)
        tables[stem] = pd.DataFrame({"sign": sign, "t": t, "area": area, "positive": area > 0.5})
    groups = pd.DataFrame({"plate": "p", "well": [*"XXXY"]}, index=[*tables])
    every = pd.concat(table.assign(well=groups["well"][stem]) for stem, table in tables.items())
    tallies = {stem: tally(table, 4) for stem, table in tables.items()}
    for keys in (["well"], ["well", "t"]):
        truth = every[every["sign"] > 0].groupby(keys)
        ours = pooled(tallies, groups, "t" in keys).droplevel("plate").query("count > 0")
        assert ours["count"].to_dict() == truth.size().to_dict()
        assert ours["positive"].to_dict() == truth["positive"].sum().to_dict()
        for name, column in (("area", "area"), ("positive_fraction", "positive")):
            np.testing.assert_allclose(ours[name], truth[column].mean())


def frame(count):
    return photographed(disks((60, 200), [(30, 25 + 36 * n) for n in range(count)], 10))


def test_a_time_lapse_plate_is_counted_in_each_well_at_each_time(tmp_path):
    counts = {"B2_1": (1, 2, 4), "B2_2": (2, 3, 5), "B10_1": (2, 1, 0)}
    for field, own in counts.items():
        for hour, count in enumerate(own):
            tifffile.imwrite(tmp_path / f"VID1_{field}_00d0{hour}h00m.tif", frame(count))
    movie = np.stack([frame(3), frame(4)])
    tifffile.imwrite(tmp_path / "dish.tif", movie, metadata={"axes": "TYX"})
    tifffile.imwrite(tmp_path / "still.tif", frame(2))
    segment_files(tmp_path, tmp_path / "out", diameter=20, polarity="bright", gate="x > 80")
    frames = pd.read_csv(tmp_path / "out" / "frames.csv", keep_default_na=False)
    assert frames[["well", "stem", "t", "images", "count", "positive"]].to_numpy().tolist() == [
        ["", "dish", 0, 1, 3, 1],
        ["", "dish", 1, 1, 4, 2],
        ["B02", "", 0, 2, 3, 0],
        ["B02", "", 1, 2, 5, 1],
        ["B02", "", 2, 2, 9, 5],
        ["B10", "", 0, 1, 2, 0],
        ["B10", "", 1, 1, 1, 0],
        ["B10", "", 2, 1, 0, 0],
    ]


def test_a_batch_with_no_movie_leaves_a_users_own_frames_table(tmp_path):
    tifffile.imwrite(tmp_path / "still.tif", frame(2))
    (tmp_path / "frames.csv").write_text("mine")
    segment_files(tmp_path / "still.tif", tmp_path)
    assert (tmp_path / "frames.csv").read_text() == "mine"


@pytest.mark.parametrize("gate", [None, "x > 80"])
@pytest.mark.parametrize("well", ["failed", "empty", "still", "movie"])
def test_a_well_may_lack_what_the_loose_files_have(tmp_path, well, gate):
    other = np.stack([[frame(3), frame(3)]] * 2)
    tifffile.imwrite(tmp_path / "dish.tif", other, metadata={"axes": "TCYX"})
    images = {"empty": frame(0), "still": frame(2), "movie": np.stack([frame(2), frame(1)])}
    if well == "failed":
        (tmp_path / "B02.tif").write_text("broken")
    else:
        axes = "TYX"[-images[well].ndim :]
        tifffile.imwrite(tmp_path / "B02.tif", images[well], metadata={"axes": axes})
    segment_files(tmp_path, tmp_path / "out", diameter=20, polarity="bright", gate=gate)
    wells, frames = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("wells", "frames"))
    assert wells["count"].fillna(-1).tolist() == [
        {"failed": -1, "empty": 0, "still": 2, "movie": 3}[well]
    ]
    assert frames["count"].tolist() == [3, 3] + [2, 1] * (well == "movie")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert 'title="B02"' in report and "mean_1:  to " not in report
