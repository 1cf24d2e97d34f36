"""Each image in a folder beside what its format's own library reads; and long CZI files' cost."""

import argparse
import re
import tempfile
from pathlib import Path

import imagecodecs
import liffile
import mrcfile
import nd2
import numpy as np
import tifffile
from measuring import header, row, timed
from pylibCZIrw import czi
from skimage.data import coins

from napari_csc.batch import segment_files
from napari_csc.io import read_image, readers
from napari_csc.recipe.axes import load


def of_tiff(path):
    with tifffile.TiffFile(path, is_mmstack=False) as file:
        about, page, xml, sizes = file.imagej_metadata or {}, file.pages[0], file.ome_metadata, {}
        if xml:
            # tifffile cannot follow these to other files, or past a new name, so pages are stacked.
            sizes = {a: float(n) for a, n in re.findall(r'PhysicalSize(.)="([^"]+)"', xml)}
            if "multifile" in path.name:
                files = sorted(path.parent.glob("*.tiff"))
                return [(np.stack([tifffile.imread(f, is_ome=False) for f in files]), "ZYX", {})]
            if file.is_micromanager:
                # Its two positions take turns.
                pages = np.array([each.asarray() for each in file.pages])
                return [(pages[first::2], "TYX", sizes) for first in range(2)]
        elif "unit" in about:
            sizes = {a: 1 / n for a, n in zip("XY", page.resolution, strict=True)}
            sizes["Z"] = about.get("spacing", 1)
        elif file.is_lsm:
            sizes = {a: 1e6 * file.lsm_metadata[f"VoxelSize{a}"] for a in "ZYX"}
        elif file.is_fei:
            sizes = dict.fromkeys("YX", 1e6 * file.fei_metadata["Scan"]["PixelWidth"])
        elif file.is_metaseries:
            plane = file.metaseries_metadata["PlaneInfo"]
            sizes = {a: plane[f"spatial-calibration-{a.lower()}"] for a in "YX"}
        return [(series.asarray(), series.axes, sizes) for series in file.series]


def of_nd2(path):
    with nd2.ND2File(path) as file:
        return [
            (file.asarray(), "".join(file.sizes), dict(zip("XYZ", file.voxel_size(), strict=True)))
        ]


def of_lif(path):
    with liffile.LifFile(path) as file:
        return [
            (
                image.asarray(),
                "".join(image.sizes).replace("λ", "C").replace("Λ", "C"),
                {
                    a: 1e6 * abs(image.coords[a][1] - image.coords[a][0])
                    for a in "ZYX"
                    if a in image.sizes
                },
            )
            for image in file.images
        ]


def of_czi(path):
    with czi.open_czi(str(path)) as file:
        counts = [file.total_bounding_box[axis][1] for axis in "TCZ"]
        items = file.metadata["ImageDocument"]["Metadata"]["Scaling"]["Items"]["Distance"]
        sizes, found = {item["@Id"]: 1e6 * float(item["Value"]) for item in items}, []
        for scene in file.scenes_bounding_rectangle:
            planes = [
                file.read(plane=dict(zip("TCZ", at, strict=True)), scene=scene)
                for at in np.ndindex(*counts)
            ]
            found.append((np.reshape(planes, (*counts, *planes[0].shape)), "TCZYXS", sizes))
        return found


def of_mrc(path):
    with mrcfile.open(path) as file:
        return [(np.array(file.data), "ZYX", {a: float(file.voxel_size[a.lower()]) for a in "ZYX"})]


def of_png(path):
    pixels = imagecodecs.png_decode(path.read_bytes())
    if path.read_bytes()[25] == 3:
        # A palette is read as its colours' brightness.
        pixels = np.rint(pixels[..., :3].mean(axis=-1))
    return [(pixels, "YXS"[: pixels.ndim], {})]


LIBRARIES = {
    "TIFF": of_tiff,
    "ND2": of_nd2,
    "LIF": of_lif,
    "CZI": of_czi,
    "MRC": of_mrc,
    "PNG": of_png,
}


def agreement(image, pixels, axes, sizes):
    """Whether the pixels agree, axis by axis; and then whether the pixel size does, if known."""
    axes = "".join(axis for axis, n in zip(axes, pixels.shape, strict=True) if n > 1)
    if "Y" not in axes:
        axes, sizes = axes.replace("Z", "Y"), sizes | {"Y": sizes["Z"]}
    if sorted(axes) != sorted(image.axes):
        return None
    if not np.array_equal(
        pixels.squeeze().transpose([*map(axes.index, image.axes)]), load(image.data)
    ):
        return None
    theirs = [sizes[axis] for axis in "ZYX" if axis in axes and axis in sizes]
    if not theirs:
        return "same pixels and axes"
    return (
        "same pixels, axes and size" if np.allclose(theirs, image.spacing or 0) else "ANOTHER SIZE"
    )


def compare(folder):
    header("File", "Axes", "Pixel size", "Beside its library")
    for path in sorted(p for p in folder.rglob("*") if p.suffix.lower() in readers.SUFFIXES):
        library = LIBRARIES.get(readers.format_of(path).name)
        for position in range(len(readers.positions(path)) if library else 0):
            image = read_image(path, position=position)
            verdicts = filter(None, (agreement(image, *each) for each in library(path)))
            size = (
                " × ".join(f"{step:.4g}" for step in image.spacing or ()) + f" {image.unit or ''}"
            )
            row(
                f"{path.name[:40]} {image.position or ''}",
                image.axes,
                size,
                next(verdicts, "DIFFERENT"),
            )


def scaling():
    header("Frames of a CZI", "Seconds to read one by one", "To segment and save")
    with tempfile.TemporaryDirectory() as folder:
        for frames in (10, 100, 1000):
            path = Path(folder, f"{frames}.czi")
            with czi.create_czi(str(path)) as file:
                for t in range(frames):
                    file.write(
                        np.ascontiguousarray(coins()[24:84:2, 14:74:2, None]), plane={"T": t}
                    )

            def read(path=path):
                return [load(frame) for frame in read_image(path).data]

            told = {"diameter": 22, "model": "chan_vese", "prototypes": "disk", "scales": 1}
            work = timed(segment_files, path, Path(folder, path.stem), **told)[1]
            row(frames, f"{timed(read)[1]:.3g}", f"{work:.3g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of image files")
    compare(parser.parse_args().folder)
    scaling()
