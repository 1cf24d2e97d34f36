"""The two small networks behind the general model, for planes and for volumes.

They were trained on generated images alone. Their weights are in ``weights/``, under the version
that recipes name. A lesson may tune those for planes.
"""

import itertools
import os
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import cores, side_by_side
from napari_csc.base.errors import InputError
from napari_csc.base.grid import Grid
from napari_csc.lesson.lesson import FEATURES, NUDGED, Lesson, WeightDelta
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.models.inputs import inputs

WEIGHTS = resources.files("napari_csc.models") / "weights"
NEWEST = 2

# For planes and for volumes: what the sides must be multiples of, as each level halves them.
_STRIDE = {2: 16, 3: 8}
# Each is run on blocks of at most this side, which bounds the memory and the wait for a cancel.
_BLOCK, _HALO, _FEW_BLOCKS = {2: 768, 3: 96}, {2: 48, 3: 8}, 4
# It gives thicknesses as the logarithm of their ratio to this many cells.
USUAL_THICKNESS = 16


class Maps(NamedTuple):
    """What the network sees at each cell. The last three hold only inside objects."""

    # The chance of being in an object.
    body: FloatArray
    # From 0 on an object's outline to 1 along its middle.
    depth: FloatArray
    # The chance of being on an outline, or where two objects meet.
    rim: FloatArray
    # The chance of being at a worm's end.
    tip: FloatArray
    # The way to the object's centre along each axis, in units that make it a ball of radius 1.
    centre_offsets: FloatArray
    # The object's thickness in cells, and its length over that.
    thickness: FloatArray
    aspect: FloatArray

    def height(self) -> FloatArray:
        """The body, with a groove where two objects meet."""
        return self.body * (1 - self.rim * (1 - np.minimum(2 * self.depth, 1)) / 2)


class Network(NamedTuple):
    """A version of the weights, with what a lesson has made of them."""

    version: int
    tuning: WeightDelta | None = None
    nudge: FloatArray = NO_ROWS

    @classmethod
    def of(cls, version: int, lesson: Lesson | None) -> "Network":
        if lesson is None or lesson.weights != version:
            return cls(version)
        return cls(version, lesson.tuning, lesson.nudge)


def predict_maps(
    cells: FloatArray, network: Network, first: IntArray | None = None, watch: Watch | None = None
) -> Maps:
    """If the cells are a crop, the ``first`` of them lines it up with the whole."""
    shape, ndim = np.array(cells.shape[:-1]), cells.ndim - 1
    first, stride = np.zeros(ndim, int) if first is None else first, _STRIDE[ndim]
    before = first % stride
    planes, padded = inputs(cells, network.version), -(-(before + shape) // stride) * stride
    maps = np.empty((len(Maps._fields) - 1 + ndim, *padded), np.float32)

    def fill(spans: tuple[_Span, ...]) -> None:
        (watch or Watch()).check()
        low = np.array([span.seen.start for span in spans]) - before
        high = np.minimum([span.seen.stop for span in spans], padded) - before
        pads = np.maximum(np.c_[-low, high - shape], 0)
        shown = planes[(slice(None), *map(slice, np.maximum(low, 0), high))]
        raw = _outputs(np.pad(shown, [(0, 0), *pads], "symmetric"), network)
        raw, kept = raw[:, *(s.inner for s in spans)], maps[:, *(s.kept for s in spans)]
        kept[:4], kept[4:] = logistic(raw[:4]), raw[4:].clip(-4, 4)
        kept[-2], kept[-1] = USUAL_THICKNESS * np.exp(kept[-2]), np.exp(kept[-1])

    blocks = list(itertools.product(*map(_blocks, padded, first - before, [ndim] * ndim)))
    # A few blocks differ much in size, so each is then spread over the cores by itself.
    for some in [blocks] if len(blocks) > _FEW_BLOCKS else ([block] for block in blocks):
        side_by_side(fill, some)
    body, depth, rim, tip, *_ = maps = maps[:, *map(slice, before, before + shape)]
    return Maps(body, depth, rim, tip, maps[4:-2], maps[-2], maps[-1])


def _outputs(planes: FloatArray, network: Network) -> FloatArray:
    """A nudge has a row for each feature, for each output that it shifts, and for a constant."""
    name = f"{'maps' if planes.ndim == 3 else 'volumes'}-{network.version}"
    (raw,), *features = run(name, planes[None], network.tuning)
    if (nudge := network.nudge).size:
        # There is one feature for each two by two cells.
        halves = Grid.whole(raw.shape, np.ones(3), np.array([1.0, 2, 2]))
        shift = halves.restore(np.tensordot(nudge[:FEATURES].T, features[0][0], 1))
        shift += np.tensordot(nudge[FEATURES:-1].T, raw[:NUDGED], 1)
        raw[:NUDGED] += shift + nudge[-1, :, None, None]
    return np.asarray(raw)


def logistic(logits: FloatArray) -> FloatArray:
    """NumPy's exponential is vectorised, and SciPy's ``expit`` is not."""
    return 1 / (1 + np.exp(np.minimum(-logits, 80)))


class _Span(NamedTuple):
    """The cells that a block sees, and those that it answers for: in the whole, and in itself."""

    seen: slice
    kept: slice
    inner: slice


def _blocks(length: int, first: int, ndim: int) -> list[_Span]:
    """Blocks are laid out from the whole image's corner, so that tiles share them."""
    block, halo = _BLOCK[ndim], _HALO[ndim]
    ends = np.unique([0, *range(-first % block, length, block), length])
    spans = [(max(a - halo, 0), a, b) for a, b in itertools.pairwise(ends.tolist())]
    return [
        _Span(slice(low, b + halo), slice(a, b), slice(a - low, b - low)) for low, a, b in spans
    ]


def run(name: str, values: FloatArray, tuning: WeightDelta | None = None) -> list[FloatArray]:
    return _session(name, cores() if values.ndim > 2 else 1, tuning).run(
        None, {"inputs": np.ascontiguousarray(values)}
    )


def parameters(name: str, tuning: WeightDelta | None = None) -> dict[str, FloatArray]:
    """The filters and biases that are kept apart from a graph, in the order of their use."""
    shipped = _shipped(name)
    if tuning is None:
        return shipped
    if tuning.changes is None:
        raise tuning.missing()
    changes, ends = tuning.changes, np.cumsum([p.size for p in shipped.values()])
    if changes.size not in ends[-1:]:
        raise InputError("The recipe was taught with another network than ours. Teach anew.")
    parts = zip(shipped.items(), np.split(changes.ravel(), ends[:-1]), strict=True)
    return {key: values + change.reshape(values.shape) for (key, values), change in parts}


@cache
def _shipped(name: str) -> dict[str, FloatArray]:
    if not (path := WEIGHTS / f"{name}.npz").is_file():
        return {}
    with path.open("rb") as file:
        return dict(np.load(file, allow_pickle=False))


@lru_cache(maxsize=12)
def _session(name: str, threads: int, tuning: WeightDelta | None) -> Any:
    # It starts reporting to its makers as it is imported, unless this is set.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # An arena would keep the largest block's memory, and spinning would hold a core between runs.
    options.intra_op_num_threads, options.enable_cpu_mem_arena = threads, False
    options.add_session_config_entry("session.force_spinning_stop", "1")
    if given := parameters(name, tuning):
        values = [onnxruntime.OrtValue.ortvalue_from_numpy(array) for array in given.values()]
        options.add_external_initializers(list(given), values)
    graph = (WEIGHTS / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
