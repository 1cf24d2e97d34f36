"""The small network behind the general model. It was trained on generated images alone.

Its weights are in ``weights/``, under the version that recipes name. What a version's network is
shown must never change, or stored recipes would change their meaning.
"""

import itertools
import os
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import cores, side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.lesson.lesson import FEATURES, NUDGED
from napari_csc.lesson.tables import NO_ROWS

WEIGHTS = resources.files("napari_csc.models") / "weights"
NEWEST = 2

# The network is shown each pixel against its surroundings within these blurs, in cells.
_NEAR, _FAR = 5.0, 18.0
# The near contrast is at least this share of the far one, and that this share of the range.
_QUIET, _FLAT = 0.15, 2e-4
# This share of the surrounding hue is taken away. The rest shows that a slide is stained.
_HUE_REMOVED = 0.8
# The side of the box of the top-hats, in cells. The noise is the least grain in it.
_TOP_HAT = 65
# But it is at least this share of the far contrast.
_CLEANEST = 0.02
# It halves the image four times.
_STRIDE = 16
# It is run on blocks of at most this side, which bounds the memory and the wait for a cancel.
_BLOCK, _HALO, _FEW_BLOCKS = 768, 48, 4
# It gives thicknesses as the logarithm of their ratio to this many cells.
_USUAL_THICKNESS = 16


class Maps(NamedTuple):
    """What the network sees at each cell. The last four hold only inside objects."""

    # The chance of being in an object.
    body: FloatArray
    # From 0 on an object's outline to 1 along its middle.
    depth: FloatArray
    # The chance of being on an outline, or where two objects meet.
    rim: FloatArray
    # The chance of being at a worm's end.
    tip: FloatArray
    # The way to the object's centre, in units that make its outline a circle of radius 1.
    down: FloatArray
    right: FloatArray
    # The object's thickness in cells, and its length over that.
    thickness: FloatArray
    aspect: FloatArray


def inputs(cells: FloatArray, version: int) -> FloatArray:
    """What the network is shown of a plane whose channels, on the last axis, run over 0…1.

    They are one of grey, three of colour, or whole cells and their nuclei. From version 2 on, the
    four `_contrasts` are followed by that of those nuclei, and by the three `_levels`.
    """
    has_nuclei = cells.shape[-1] == 2
    planes, contrast = _contrasts(cells[..., :1] if has_nuclei else cells)
    if version == 1:
        return planes
    nuclei = _contrasts(cells[..., 1:])[0][:2].mean(axis=0) if has_nuclei else 0 * contrast
    return np.array([*planes, nuclei, *_levels(grey_of(cells), contrast)])


def grey_of(cells: FloatArray) -> FloatArray:
    """The objects' own brightness, without any nuclei."""
    return cells[..., 0] if cells.shape[-1] == 2 else cells.mean(axis=-1)


def _contrasts(cells: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each pixel is divided by the contrast around it, so nothing far away can set its level. The
    planes are the near and the far contrast of grey, and two of hue if the channels are RGB.

    They come with what the far one was divided by.
    """
    filters, grey = Filters(np.ones(2)), cells.mean(axis=-1)

    def detail(blur: float) -> tuple[FloatArray, FloatArray]:
        rest = grey - filters.blur(grey, blur)
        return rest, filters.blur(np.abs(rest), blur)

    (near, near_contrast), (far, far_contrast) = side_by_side(detail, (_NEAR, _FAR))
    far_contrast += np.float32(_FLAT)
    near_contrast += _QUIET * far_contrast
    planes = np.zeros((4, *grey.shape), np.float32)
    np.divide(near, near_contrast, out=planes[0])
    np.divide(far, far_contrast, out=planes[1])
    if cells.shape[-1] == 3:
        red, green, blue = np.moveaxis(cells, -1, 0)
        for plane, hue in zip(planes[2:], (blue - red, (red + blue) / 2 - green), strict=True):
            plane[:] = (hue - _HUE_REMOVED * filters.blur(hue, _FAR)) / far_contrast
    used = planes[: 4 if cells.shape[-1] == 3 else 2]
    used /= 2
    np.arcsinh(used, out=used)
    return planes, far_contrast


def _levels(grey: FloatArray, contrast: FloatArray) -> FloatArray:
    """The white top-hat, the black top-hat and the grain, each over the noise.

    Contrast alone cannot tell a cell's thin skirt, or a dim object, from the dark beside others.
    """
    filters = Filters(np.ones(2))
    smooth = filters.blur(grey, 1)
    grain = filters.blur(np.abs(grey - smooth), 2)
    # `Filters.opening` would take an object in a corner for a slope.
    floor, ceiling = side_by_side(
        lambda x: filters.highest(filters.lowest(x, _TOP_HAT), _TOP_HAT), (smooth, -smooth)
    )
    noise = filters.mean(filters.lowest(grain, _TOP_HAT), _TOP_HAT / 4) + _CLEANEST * contrast
    planes = np.array([smooth - floor, -smooth - ceiling, grain])
    planes /= 4 * noise
    return np.arcsinh(planes, out=planes) / 2


def predict_maps(
    cells: FloatArray,
    version: int,
    first: IntArray | None = None,
    watch: Watch | None = None,
    nudge: FloatArray = NO_ROWS,
) -> Maps:
    """The maps of a plane. If it is a crop, its ``first`` cell lines it up with the whole.

    A lesson's ``nudge`` has a row for each of the `inner_view`'s planes, and a last for a constant.
    """

    def finished(raw: FloatArray) -> FloatArray:
        if nudge.size:
            own = np.tensordot(nudge[FEATURES:-1].T, raw[:NUDGED], 1)
            raw[:NUDGED] += raw[-NUDGED:] + own + nudge[-1, :, None, None]
        raw[:4], raw[4:8] = _logistic(raw[:4]), raw[4:8].clip(-4, 4)
        raw[6], raw[7] = _USUAL_THICKNESS * np.exp(raw[6]), np.exp(raw[7])
        return raw

    return Maps(*_planes(cells, version, first, watch, nudge[:FEATURES], finished)[:8])


def _logistic(logits: FloatArray) -> FloatArray:
    """NumPy's exponential is vectorised, and SciPy's ``expit`` is not."""
    return 1 / (1 + np.exp(np.minimum(-logits, 80)))


def inner_view(cells: FloatArray, version: int, watch: Watch) -> FloatArray:
    """The planes that the network makes its maps from, and the logits of body, depth and rim."""
    raw = _planes(cells, version, None, watch, np.eye(FEATURES, dtype=np.float32))
    return np.concatenate([raw[-FEATURES:], raw[:NUDGED]])


def _planes(
    cells: FloatArray,
    version: int,
    first: IntArray | None,
    watch: Watch | None,
    mixes: FloatArray,
    finished: Callable[[FloatArray], FloatArray] = np.asarray,
) -> FloatArray:
    """The network's outputs, followed by a mix of its features for each column of ``mixes``.

    Each block is ``finished`` while it is still in the processor's cache.
    """
    shape = np.array(cells.shape[:2])
    first = np.zeros(2, int) if first is None else first
    before = first % _STRIDE
    planes, padded = inputs(cells, version), -(-(before + shape) // _STRIDE) * _STRIDE
    raw = np.empty((len(Maps._fields) + mixes.shape[1], *padded), np.float32)

    def fill(spans: tuple[_Span, ...]) -> None:
        (watch or Watch()).check()
        rows, columns = spans
        low = np.array([span.seen.start for span in spans]) - before
        high = np.minimum([span.seen.stop for span in spans], padded) - before
        pads = np.maximum(np.c_[-low, high - shape], 0)
        shown = planes[(slice(None), *map(slice, np.maximum(low, 0), high))]
        shown = np.pad(shown, [(0, 0), *pads], "symmetric")
        (block,), (features,) = run(f"maps-{version}", shown[None])
        if mixes.size:
            # There is one feature for each two by two cells.
            halves = Grid.whole(block.shape, np.ones(3), np.array([1.0, 2, 2]))
            block = np.concatenate([block, halves.restore(np.tensordot(mixes.T, features, 1))])
        raw[:, rows.kept, columns.kept] = finished(block[:, rows.inner, columns.inner])

    blocks = list(itertools.product(*map(_blocks, padded, first - before)))
    # A few blocks differ much in size, so each is then spread over the cores by itself.
    for some in [blocks] if len(blocks) > _FEW_BLOCKS else ([block] for block in blocks):
        side_by_side(fill, some)
    return raw[(slice(None), *map(slice, before, before + shape))]


class _Span(NamedTuple):
    """The cells that a block sees, and those that it answers for: in the whole, and in itself."""

    seen: slice
    kept: slice
    inner: slice


def _blocks(length: int, first: int) -> list[_Span]:
    """Blocks are laid out from the whole image's corner, so that tiles share them."""
    ends = np.unique([0, *range(-first % _BLOCK, length, _BLOCK), length])
    spans = [(max(a - _HALO, 0), a, b) for a, b in itertools.pairwise(ends.tolist())]
    return [
        _Span(slice(low, b + _HALO), slice(a, b), slice(a - low, b - low)) for low, a, b in spans
    ]


def run(name: str, values: FloatArray) -> list[FloatArray]:
    return _session(name, cores() if values.ndim > 2 else 1).run(
        None, {"inputs": np.ascontiguousarray(values)}
    )


@cache
def _session(name: str, threads: int) -> Any:
    # It starts reporting to its makers as it is imported, unless this is set.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # An arena would keep the largest block's memory, and spinning would hold a core between runs.
    options.intra_op_num_threads, options.enable_cpu_mem_arena = threads, False
    options.add_session_config_entry("session.force_spinning_stop", "1")
    weights = (WEIGHTS / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])
