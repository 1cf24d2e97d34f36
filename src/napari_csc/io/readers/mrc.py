"""MRC files, from electron microscopes."""

from functools import partial
from pathlib import Path

import mrcfile
import numpy as np

from napari_csc.io.readers.stored import Position, Stored


def positions(path: Path) -> list[Position]:
    return [Position((path,), partial(_read, path))]


def _read(path: Path) -> Stored:
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header, steps = file.header, file.voxel_size
    shape = mrcfile.utils.data_shape_from_header(header)
    dtype = mrcfile.utils.data_dtype_from_header(header)
    data = np.memmap(path, dtype, "r", header.nbytes + int(header.nsymbt), shape)
    # The header says which axis of space runs along the sections, the rows and the columns.
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    space = "".join(" XYZ"[n] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    # Tomograms often have the header of an image stack, so only the file's suffix tells them apart.
    is_stack = path.suffix.lower() in (".mrcs", ".st") and len(shape) == 3
    axes = "TYX" if is_stack else f"T{space}"[-len(shape) :]
    sizes = {axis: (float(f"{steps[axis.lower()]:.7g}"), "Å") for axis in "ZYX"}
    # Programs that know no pixel size write 1.
    return Stored(data, axes, {} if sizes["X"][0] == 1 else sizes)
