"""What is typed on the command line holds, or is refused, or is warned of."""

import numpy as np
import pytest
import tifffile
from scenes import camera, disks

from napari_csc import io
from napari_csc.cli import main


@pytest.fixture
def segment(tmp_path):
    """Of five nuclei, 1 and 2 have GFP, and 2, 3 and 4 have RFP."""
    stains = [camera(np.isin(disks(), some)) for some in (range(1, 6), [1, 2], [2, 3, 4])]
    about = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP", "RFP"]}}
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, np.stack(stains), photometric="minisblack", metadata=about)
    return lambda *more: main(["segment", str(path), "--out", str(tmp_path / "out"), *more])


@pytest.mark.parametrize("second", [["--gate", "mean_RFP > 650"], ["--set", "gate=mean_RFP > 650"]])
def test_two_gates_both_hold(segment, tmp_path, capsys, second):
    assert segment("--channel", "DAPI", "--gate", "mean_GFP > 650", *second) == 0
    assert io.load_result(tmp_path / "out" / "a_result.csc").atoms["positive"].sum() == 1
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "options",
    [
        "--spot-channel GFP --set spot_channel=RFP",
        "--channel 0 --channel 1",
        "--channel DAPI --set channel=GFP",
    ],
)
def test_two_channels_for_one_purpose_are_refused(segment, tmp_path, capsys, options):
    assert segment(*options.split()) == 2
    assert "A run takes one" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [
        "--diameter 9 --diameter 20",
        "--set diameter=20 --diameter 9",
        "--set diameter=9 --set diameter=20",
    ],
)
def test_of_two_values_the_last_holds_and_that_is_said(segment, tmp_path, capsys, options):
    assert segment("--channel", "0", *options.split()) == 0
    assert "warning: diameter is given as 9" in capsys.readouterr().err
    assert io.load_recipe(tmp_path / "out" / "a_recipe.json").diameter == 20


def test_one_value_twice_is_not_warned_of(segment, capsys):
    options = "--channel 0 --set channel=0 --diameter 20 --diameter 20.0 --set diameter=20"
    assert segment(*options.split(), "--dry-run") == 0
    assert capsys.readouterr().err == ""


def test_typed_names_replace_the_files(segment, tmp_path):
    assert segment("--channel", "DNA", "--channel-names", "DNA,Actin,Ki-67") == 0
    table = io.load_result(tmp_path / "out" / "a_result.csc").atoms
    assert ((table["mean_Actin"] > 650).sum(), (table["mean_Ki_67"] > 650).sum()) == (2, 3)
