"""Small files that ask for far too much, tried in a process with little memory and time.

``python vast.py KIND`` raises unless every file of that kind is read, or refused with a reason.
"""

import io as streams
import json
import resource
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from scenes import disks, photographed
from writers import OME, czi

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files

STORED = Path(__file__).parent / "stored"
ODD = [None, True, -1, 0, 2**31, 10**12, 10**400, 1e308, "", "x", [], {}, [10**9] * 3, [[1e18] * 2]]
ODD += [{"shape": [10**5] * 2, "runs": f"0 {10**10}"}, [[0, 1, f"0 {10**12}"]]]


def _zarr(name, shape, chunks, axes):
    group = zarr.open_group(name, mode="w", zarr_format=2)
    group.create_array("0", shape=shape, chunks=chunks, dtype="u1")
    named = [{"name": axis} for axis in axes]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": named, "datasets": [{"path": "0"}]}]
    return name


def _ome(name, planes, count=1):
    sizes = " ".join(
        f'Size{axis}="{n}"'
        for axis, n in ({"X": 8, "Y": 8, "Z": 1, "C": 1, "T": 1} | planes).items()
    )
    image = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" {sizes}>'
        f'<TiffData IFD="0" PlaneCount="{count}"/></Pixels></Image>'
    )
    tifffile.imwrite(
        name, np.zeros((8, 8), "u1"), description=OME.format("u", image), metadata=None
    )
    return name


def _czi(name, **far):
    starts = {"X": 0, "Y": 0, "Z": 0, "T": 0, "C": 0}
    return czi(Path(name), [(starts, np.ones((8, 8))), (starts | far, np.ones((8, 8)))])


def images():
    for path, limit in [
        (_zarr("frames.zarr", (2 * 10**7, 8, 8), (1, 8, 8), "tyx"), "FRAMES"),
        (_zarr("planes.zarr", (2 * 10**7, 8, 8), (10**5, 8, 8), "zyx"), "PLANES"),
        (_zarr("chunk.zarr", (200_000,) * 2, (200_000,) * 2, "yx"), "MAX_PIXELS"),
        (_zarr("crumbs.zarr", (20_000,) * 2, (1, 1), "yx"), "CHUNKS"),
        (_ome("frames.tif", {"T": 10**9}), "FRAMES"),
        (_ome("planes.tif", {"Z": 10**5, "C": 10**4}), "PLANES"),
        (_ome("count.tif", {}, 10**9), "PLANES"),
        (_czi("frames.czi", T=10**9), "FRAMES"),
        (_czi("planes.czi", Z=10**5, C=10**4), "PLANES"),
        (_czi("wide.czi", X=10**9, Y=10**9), "TILED_PIXELS"),
    ]:
        (message,) = segment_files(path, "out")["message"]
        assert limit in message, (path, message)


def settings():
    mask = {"shape": [23000, 23000], "runs": f"1 {23000**2 - 1}"}
    Path("masks.json").write_text(json.dumps({"prototypes": {f"m{n}": mask for n in range(60)}}))
    with pytest.raises(csc.InputError, match="MAX_MASK_PIXELS"):
        io.load_recipe("masks.json")
    with pytest.raises(csc.InputError, match="MAX_SAMPLES"):
        csc.segment(photographed(disks()), placement="sampled", samples=10**9)


def _mutated(content, random):
    """With an odd value at some depth."""
    if not isinstance(content, dict | list) or not content or random.random() < 0.15:
        return ODD[random.integers(len(ODD))]
    key = list(content if isinstance(content, dict) else range(len(content)))[
        random.integers(len(content))
    ]
    copy = content.copy()
    copy[key] = _mutated(content[key], random)
    return copy


def _refusals(load, write, trials):
    random, refused = np.random.default_rng(0), 0
    for _ in range(trials):
        try:
            load(write(random))
        except csc.InputError as error:
            assert "more memory" not in str(error), error
            refused += 1
    assert trials / 4 < refused < trials


def recipes():
    stored = [json.loads(path.read_text("utf-8")) for path in sorted(STORED.glob("*_recipe.json"))]

    def write(random):
        Path("r.json").write_text(
            json.dumps(_mutated(stored[random.integers(len(stored))], random))
        )
        return "r.json"

    _refusals(io.load_recipe, write, 1500)


def records():
    Path("a_labels.tif").write_bytes((STORED / "corrected_labels.tif").read_bytes())
    with zipfile.ZipFile(STORED / "corrected_result.csc") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    about = json.loads(str(np.load(streams.BytesIO(members["about.npy"]))))

    def write(random):
        name, member = "about.npy", streams.BytesIO()
        if random.random() < 0.9:
            np.save(member, np.array(json.dumps(_mutated(about, random))))
        else:
            name, shape = random.choice(list(members)), (10 ** int(random.integers(12)),)
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
        with zipfile.ZipFile("a_result.csc", "w") as archive:
            for each, raw in (members | {name: member.getvalue()}).items():
                archive.writestr(each, raw)
        return "a_result.csc"

    _refusals(io.load_result, write, 800)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
    globals()[sys.argv[1]]()
