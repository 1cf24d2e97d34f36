"""Tiles against the whole image, and a huge OME-Zarr."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import zarr
from datasets import labelled_set
from measuring import alone, header, row, timed
from scipy import sparse

import napari_csc as csc
from napari_csc.batch import segment_files, segment_large

DIAMETER = 26


def mosaic(data, side, seed=0):
    """Fields of one size from one microscope, flipped at random and laid side by side."""
    fields = [
        item.image for item in labelled_set(data / "dsb2018_fluo") if item.image.shape == (520, 696)
    ]
    random = np.random.default_rng(seed)

    def pick():
        return fields[random.integers(len(fields))][
            :: random.choice([-1, 1]), :: random.choice([-1, 1])
        ]

    return np.block([[pick() for _ in range(side // 696 + 1)] for _ in range(side // 520 + 1)])[
        :side, :side
    ]


def agreement(first, second):
    """AP50 of one labelling against another. Above an IoU of a half, matches are one to one."""
    both = (first > 0) & (second > 0)
    shared = sparse.coo_array((np.ones(both.sum()), (first[both], second[both]))).tocsr().tocoo()
    areas = [np.bincount(labels.ravel()) for labels in (first, second)]
    matched = (3 * shared.data > areas[0][shared.row] + areas[1][shared.col]).sum()
    return matched / (first.max() + second.max() - matched)


def seams(data, _):
    image = mosaic(data, 4096)
    whole, tiled = (
        csc.segment(image, diameter=DIAMETER),
        segment_large(image, diameter=DIAMETER, tile=1024),
    )
    found = f"AP50 {agreement(whole.labels, tiled.labels):.4f}; "
    found += f"{len(tiled.atoms):,} and {len(whole.atoms):,} objects"
    row("16 tiles against the whole, 4096²", found)


def write_zarr(data, path, side):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("0", data=mosaic(data, side), chunks=(1024, 1024))
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1.0, 1.0]}]}
    axes = [{"name": name, "type": "space"} for name in "yx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]


def file_to_files(path, out):
    csc.segment(np.eye(64), diameter=8)
    report, seconds = timed(segment_files, path, out, diameter=DIAMETER)
    if report["status"][0] != "done":
        raise RuntimeError(report["message"][0])
    return seconds, report["objects"][0]


def huge(data, folder):
    times = []
    for side in (5181, 16384):
        alone(write_zarr, data, folder / f"{side}.ome.zarr", side)
        (seconds, objects), peak = alone(
            file_to_files, folder / f"{side}.ome.zarr", folder / "huge"
        )
        times.append(seconds)
        row(
            f"{side:,}² OME-Zarr, read to saved",
            f"{objects:,} objects, {seconds:.0f} s, "
            f"{seconds / side**2 * 1e6:.2f} s per megapixel, {peak:.2f} GB",
        )
    row("Ten times the pixels", f"{times[1] / times[0]:.1f} times as long")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with dsb2018_fluo")
    parser.add_argument("--only", nargs="+", default=["huge", "seams"])
    options = parser.parse_args()
    header("Work", "Result")
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts from its parent's, so the hungry one goes last.
        for measure in (huge, seams):
            if measure.__name__ in options.only:
                measure(options.data, Path(folder))


if __name__ == "__main__":
    main()
