"""A program written against any release keeps working. The files in released/ never change."""

import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from scenes import disks, photographed
from surface import arguments, flags, members

import napari_csc as csc

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_call_that_was_valid_still_is(released):
    for path, before in released["functions"].items():
        now = arguments(pkgutil.resolve_name(path))
        positional = [argument for argument in before if argument[1].startswith("POSITIONAL")]
        assert now[: len(positional)] == positional, path
        assert [argument for argument in before if argument not in now] == [], path
        assert [a for a in now if a not in before and a[2] == "required"] == [], path


def test_every_class_keeps_its_members(released):
    for path, before in released["classes"].items():
        assert set(before) <= members(pkgutil.resolve_name(path)), path


def test_every_setting_keeps_its_name_and_takes_its_old_default(released):
    now = csc.Recipe(**released["settings"]).model_dump(mode="json")
    assert released["settings"].items() <= now.items()


def test_every_flag_stays(released):
    for command, before in released["flags"].items():
        assert before.items() <= flags()[command].items()


@pytest.mark.parametrize(
    ("setting", "choices"),
    [
        ("mode", "objects composition packing"),
        ("model", "auto local stain chan_vese kmeans probability delta"),
        ("placement", "auto peaks grid sampled refined"),
        ("method", "auto lp admm"),
        ("polarity", "auto bright dark"),
        ("outlines", "edge shape"),
        ("prototypes", "disk ellipse rectangle rod ring ball ellipsoid box"),
    ],
)
def test_every_choice_stays(setting, choices):
    for choice in choices.split():
        assert choice in str(getattr(csc.Recipe(**{setting: choice}), setting))


def test_every_column_stays():
    both = "label prototype sign weight scale angle y x diameter length width overlap fit border"
    ring = (disks((60, 60), [(30, 30)], 20) > 0) & (disks((60, 60), [(30, 30)], 11) == 0)
    series = np.stack([photographed(ring)] * 2)
    flat = csc.segment(series, time_axis=0, prototypes="ring", diameter=40).atoms
    assert set(f"{both} t area intensity inner_diameter outer_diameter".split()) <= set(flat)
    ball = photographed(disks((24, 24, 24), [(12, 12, 12)], 7))
    solid = csc.segment(np.stack([ball, ball // 2]), channel_axis=0, diameter=14).atoms
    assert set(f"{both} z tilt volume thickness intensity_0 intensity_1".split()) <= set(solid)


def test_the_errors_keep_their_kinds():
    assert issubclass(csc.InputError, ValueError)
    assert issubclass(csc.Cancelled, Exception)
