"""A version of the weights is one record, and a new one leaves the others as they are."""

import gzip
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import napari_csc as csc
from napari_csc import io
from napari_csc.models import network, versions

STORED = Path(__file__).parents[1] / "io" / "stored" / "recipes"


@pytest.fixture
def another_version(monkeypatch):
    """As if a record had been added. It has the files of version 2, and sees inverted volumes."""
    second, number = versions.VERSIONS[2], versions.NEWEST + 1
    volumes = second.volumes._replace(inputs=lambda image: second.volumes.inputs(1 - image))
    record = second._replace(volumes=volumes, plane_scorer="scorer-1", other_zooms=())
    monkeypatch.setitem(versions.VERSIONS, number, record)
    csc.Recipe()
    for name, module in list(sys.modules.items()):
        if name.startswith("napari_csc.") and hasattr(module, "NEWEST"):
            monkeypatch.setattr(module, "NEWEST", number)
    return number


@pytest.mark.parametrize(
    "name",
    ["large-weights_1", "large-weights_2", "volume-general_1", "volume-weights_2", "volume-tuned"],
)
def test_a_new_record_leaves_the_older_versions_as_released(name, another_version, tmp_path):
    (tmp_path / "a.json").write_bytes(gzip.decompress((STORED / f"{name}.json.gz").read_bytes()))
    recipe = io.load_recipe(tmp_path / "a.json")
    with np.load(STORED / "images.npz") as images, np.load(STORED / "labels.npz") as labels:
        image, released = images[name.partition("-")[0]], labels[name]
    assert np.count_nonzero(csc.segment(image, recipe).labels != released) <= 5
    if recipe.weights == 2:
        other = csc.segment(image, recipe, weights=another_version)
        assert np.count_nonzero(other.labels != released) > 5


@pytest.mark.parametrize("version", [1, *versions.VERSIONS])
def test_a_record_describes_its_files(version):
    weights = network.Network.of(version).weights
    for ndim in (2, 3):
        unet = weights.unet(ndim)
        planes = unet.inputs(np.random.default_rng(0).random((*[unet.stride] * ndim, 1), "f4"))
        assert len(planes) == unet.input_count
        assert network.run(unet.name, planes[None])[0].shape[2:] == planes.shape[1:]
        if filters := [*network.parameters(unet.name).values()][::2]:
            # Each level has a layer that halves, and one that narrows or gives the outputs.
            assert len(filters) == 2 * len(unet.widths) + sum(unet.down) + sum(unet.up)
            assert {len(bank) for bank in filters[:-1]} == set(unet.widths)
        shown = np.zeros((1, network.input_width(weights.scorer(ndim))), "f4")
        assert np.isfinite(network.run(weights.scorer(ndim), shown)[0]).all()


def test_the_newest_networks_take_under_8_megabytes_and_credit_their_data():
    newest = versions.VERSIONS[versions.NEWEST]
    stems = {newest.planes.name, newest.volumes.name, newest.outliner.name, *newest}
    sizes = [path.stat().st_size for path in network.WEIGHTS.iterdir() if path.stem in stems]
    assert len(sizes) == 11
    assert sum(sizes) < 8e6
    code = (Path(__file__).parents[2] / "training" / "real.py").read_text("utf-8")
    sets = re.findall(r'^    "(\w+)": \(', code, re.MULTILINE)
    assert len(sets) == 7
    assert all(f"`{name}`" in (network.WEIGHTS / "CREDITS.md").read_text("utf-8") for name in sets)


def test_a_new_recipe_needs_no_old_code(tmp_path):
    code = (
        "import sys, numpy as np, napari_csc as csc; from napari_csc import io;"
        "image = 1.0 * (np.hypot(*(np.indices((64, 64)) - 32)) < 10);"
        "io.save_recipe(csc.teach(image, image > 0, model='local'), 'a.json');"
        "assert io.load_recipe('a.json').lesson; csc.segment(image, io.load_recipe('a.json'));"
        "csc.segment(image); old = ('lessons', 'weights', 'votes');"
        "assert not {f'napari_csc.compat.{name}' for name in old} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
