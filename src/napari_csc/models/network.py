"""Run the general model's U-Nets and scorers, which `models.versions` describes."""

import itertools
import os
import pkgutil
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch, interrupted_by
from napari_csc.base.cores import cores, side_by_side
from napari_csc.base.errors import InputError
from napari_csc.lesson import Lesson, WeightDelta
from napari_csc.models.versions import VERSIONS, Weights

WEIGHTS = resources.files("napari_csc.models") / "weights"

# By number of axes: the side of the blocks that the network is run on, which bounds the memory and
# the wait for a cancel, and the margin of context around each.
_BLOCK, _HALO = {2: 768, 3: 96}, {2: 48, 3: 8}
# Up to this many blocks are run one after the other, each on all cores, since their sizes differ.
_FEW_BLOCKS = 4
# The network gives a thickness as the logarithm of its ratio to this many grid steps.
USUAL_THICKNESS = 16
_FOREIGN = "The recipe was taught with another network than ours. Teach anew."
# ONNX Runtime would log each cancelled call as an error.
_ONLY_FATAL = 4


class Maps(NamedTuple):
    """The network's outputs at each grid point. Offsets and sizes hold only inside objects."""

    # The chance of being in an object.
    body: FloatArray
    # From 0 on an object's outline to 1 along its middle.
    depth: FloatArray
    # The chance of being on an outline, or where two objects meet.
    rim: FloatArray
    # The chance of being at a worm's end.
    tip: FloatArray
    # The offset to the object's centre along each axis, scaled as if the object were a unit ball.
    centre_offsets: FloatArray
    # The object's thickness in grid steps, and its length over its thickness.
    thickness: FloatArray
    aspect: FloatArray
    # The chance that objects overlap, from a network that gives it.
    overlap: FloatArray | None = None

    def height(self) -> FloatArray:
        """The body, with a groove where two objects meet."""
        return self.body * (1 - self.rim * (1 - np.minimum(2 * self.depth, 1)) / 2)


@dataclass(frozen=True, eq=False)
class Network:
    """A version of the weights, with any changes that teaching has made to them."""

    version: int
    tuning: WeightDelta | None = None

    @staticmethod
    def of(version: int, lesson: Lesson | None = None) -> "Network":
        lesson = lesson if lesson and lesson.weights == version else None
        if version not in VERSIONS:
            return pkgutil.resolve_name("napari_csc.compat.weights:old_network")(lesson)
        if lesson and len(lesson.repricing):
            scorer = VERSIONS[version].scorer(lesson.ndim)
            if len(lesson.repricing) != 2 + input_width(scorer):
                raise InputError(_FOREIGN)
        return Network(version, lesson.tuning if lesson else None)

    @property
    def weights(self) -> Weights:
        return VERSIONS[self.version]

    def at_zoom(self, zoom: float) -> "Network":
        """The network to use at this multiple of the main grid step."""
        return self

    def outputs(self, planes: FloatArray) -> FloatArray:
        """The raw outputs of the U-Net for some input planes."""
        return run(self.weights.unet(planes.ndim - 1).name, planes[None], self.tuning)[0][0]


def predict_maps(
    image: FloatArray, network: Network, first: IntArray | None = None, watch: Watch | None = None
) -> Maps:
    """If the image is a crop, ``first`` is its first grid point's index in the whole grid."""
    shape, ndim = np.array(image.shape[:-1]), image.ndim - 1
    unet, first = network.weights.unet(ndim), np.zeros(ndim, int) if first is None else first
    before = first % unet.stride
    planes, padded = unet.inputs(image), -(-(before + shape) // unet.stride) * unet.stride
    sizes = 4 + ndim
    maps = np.empty((sizes + 2 + unet.sees_overlap, *padded), np.float32)

    def fill(spans: tuple[_Span, ...]) -> None:
        (watch or Watch()).check()
        low = np.array([span.seen.start for span in spans]) - before
        high = np.minimum([span.seen.stop for span in spans], padded) - before
        pads = np.maximum(np.c_[-low, high - shape], 0)
        shown = planes[(slice(None), *map(slice, np.maximum(low, 0), high))]
        raw = network.outputs(np.pad(shown, [(0, 0), *pads], "symmetric"))
        raw, kept = raw[: len(maps), *(s.inner for s in spans)], maps[:, *(s.kept for s in spans)]
        kept[:4], kept[4:sizes] = logistic(raw[:4]), raw[4:sizes].clip(-4, 4)
        thickness, aspect = np.exp(raw[sizes : sizes + 2].clip(-4, 4))
        kept[sizes], kept[sizes + 1] = USUAL_THICKNESS * thickness, aspect
        kept[sizes + 2 :] = logistic(raw[sizes + 2 :])

    blocks = list(itertools.product(*map(_blocks, padded, first - before, [ndim] * ndim)))
    for some in [blocks] if len(blocks) > _FEW_BLOCKS else ([block] for block in blocks):
        side_by_side(fill, some)
    body, depth, rim, tip, *_ = maps = maps[:, *map(slice, before, before + shape)]
    return Maps(body, depth, rim, tip, maps[4:sizes], *maps[sizes:])


def logistic(logits: FloatArray) -> FloatArray:
    """NumPy's exponential is vectorised, and SciPy's ``expit`` is not."""
    return 1 / (1 + np.exp(np.minimum(-logits, 80)))


class _Span(NamedTuple):
    """Along one axis: a block with its margin; without; and without, counted from the margin."""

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
    session = _session(name, cores() if values.ndim > 2 else 1, tuning)
    from onnxruntime import RunOptions  # Only now: `_session` turns its telemetry off first.

    options = RunOptions()
    options.log_severity_level = _ONLY_FATAL
    with interrupted_by(lambda: setattr(options, "terminate", True)):
        return session.run(None, {"inputs": np.ascontiguousarray(values)}, options)


def input_width(name: str) -> int:
    """The length of the last axis of what a network takes."""
    return int(_session(name, 1, None).get_inputs()[0].shape[-1])


def parameters(name: str, tuning: WeightDelta | None = None) -> dict[str, FloatArray]:
    """A U-Net's filters and biases, in the order of their use, with any tuning added."""
    shipped = _shipped(name)
    if tuning is None:
        return shipped
    if tuning.changes is None:
        raise tuning.missing()
    changes, ends = tuning.changes, np.cumsum([p.size for p in shipped.values()])
    if changes.size not in ends[-1:]:
        raise InputError(_FOREIGN)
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
    # Unless this is set, ONNX Runtime starts sending telemetry as it is imported.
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
