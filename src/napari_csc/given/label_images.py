"""Read a label image's objects, and tell a label image from a mask or a photograph."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from skimage.measure import label as connected

from napari_csc.base.arrays import Array, FloatArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.masks import Masks
from napari_csc.given.objects import GivenObjects, frames_shape
from napari_csc.recipe.axes import Layout, load

# Labels are read in blocks of this side, in a plane and in a volume.
_BLOCK = {2: 4096, 3: 256}
# A saved label image holds whole numbers exactly up to this one.
HIGHEST = 2**24
# In a label image, at least this share of the objects' pixels is in their largest pieces.
_CONNECTED = 0.45
# An image with no background and at most this many values may be a map of classes.
_CLASSES = 3
LABELS_AS_IMAGE = (
    "This looks like a label image, and it was segmented anew. To take its objects as they are, "
    'give it beside the real image: as --objects or objects=, or with "Take objects".'
)
_OWN_NUMBERS = (
    "Give each object a number of its own, and the background 0; as with skimage.measure.label, "
    "Fiji's Analyze Particles, or ilastik's Object Identities."
)


def objects_in(labels: Any, layout: Layout, watch: Watch, name: str) -> GivenObjects:
    """The objects of a label image, which may be lazy. Messages call it by its ``name``."""
    labels, shape = _shaped(labels, layout, name), frames_shape(layout)
    parts, fullest = [], np.empty(0, int)
    for frame, window in watch.over(_blocks(layout)):
        block = _whole_numbers(layout.of_labels().read(labels, frame, window)[..., 0], name)
        fullest = max(fullest, block, key=np.count_nonzero)
        masks, values = _runs(block)
        masks = masks.moved([frame, *(part.start for part in window)], shape)
        parts.append(np.c_[np.full(len(values), frame), values, masks.starts, masks.lengths])
    runs = np.concatenate(parts)
    frames, values, starts, lengths = runs[np.argsort(runs[:, 2], kind="stable")].T
    numbers, rank = np.unique(values, return_inverse=True)
    doubts = _doubts(fullest, numbers, labels.dtype == bool, name)
    if numbers.max(initial=0) > HIGHEST:
        numbers = 1 + np.arange(len(numbers))
        doubts += (f"The objects were numbered anew, as some numbers were over {HIGHEST:,}.",)
    keys, owner = np.unique(frames * len(numbers) + rank, return_inverse=True)
    masks = Masks.of_runs(owner, starts, lengths, len(keys), shape)
    return GivenObjects(masks, numbers[keys % max(len(numbers), 1)], doubts)


def objects_of_masks(masks: Sequence[Any], layout: Layout, name: str) -> GivenObjects:
    """One object for each mask and each frame that it is in, numbered from 1."""
    pixels, numbers = [], []
    for number, mask in enumerate(masks, 1):
        mask = load(_shaped(mask, layout, f"Mask {number} of {name}"))
        own = np.argwhere(layout.of_labels().as_frames(mask))
        frames = np.split(own, np.flatnonzero(np.diff(own[:, 0])) + 1)
        pixels += frames
        numbers += [number] * len(frames)
    return GivenObjects.of_pixels(pixels, numbers, frames_shape(layout))


def numbered_by_colour(colours: Array) -> IntArray:
    """A number for each colour; a grey is its own. Black, or else transparent, is background."""
    is_cut_out = colours.shape[-1] == 4 and np.ptp(colours[..., 3]) > 0
    if not is_cut_out and np.all(colours[..., :3] == colours[..., :1]):
        return colours[..., 0]
    codes = colours[..., :3].astype(np.int64) @ (2**32, 2**16, 1)
    codes = (codes + 1) * (colours[..., 3] > 0) if is_cut_out else codes
    return np.searchsorted(np.union1d(0, codes), codes)


def is_label_image(image: Any, layout: Layout) -> bool:
    """Whether its middle has several values, each in one flat patch, as no camera's image has."""
    if layout.channels > 1:
        return False
    half = _BLOCK[len(layout.space)] // 4
    middle = tuple(slice(max(n // 2 - half, 0), n // 2 + half) for n in layout.frame_shape)
    pixels = layout.read(image, 0, middle)[..., 0]
    lit = pixels[..., 1:] != 0
    is_flat = 2 * (lit & (pixels[..., 1:] == pixels[..., :-1])).sum() > lit.sum()
    if not is_flat or not _are_whole_numbers(pixels):
        return False
    shares, _ = _largest_shares(pixels.astype(np.int64))
    return len(shares) > _CLASSES and bool(np.mean(shares == 1) > 0.8)


def _shaped(labels: Any, layout: Layout, name: str) -> Any:
    labels, wanted = labels if hasattr(labels, "dtype") else np.asarray(labels), layout.labels_shape
    if np.dtype(labels.dtype).kind not in "biuf":
        raise InputError(f"{name} holds {labels.dtype}, and not numbers. Give a label image.")
    if [n for n in labels.shape if n != 1] != [n for n in wanted if n != 1]:
        raise InputError(
            f"{name} has shape {tuple(labels.shape)}, and the image without its channels has "
            f"{wanted}. Give labels of this very image, neither cropped nor resized."
        )
    return labels if tuple(labels.shape) == wanted else load(labels).reshape(wanted)


def _blocks(layout: Layout) -> Iterator[tuple[int, Window]]:
    side = _BLOCK[len(layout.space)]
    spans = [[slice(n, n + side) for n in range(0, length, side)] for length in layout.frame_shape]
    return itertools.product(range(layout.frames), itertools.product(*spans))


def _are_whole_numbers(values: Array) -> bool:
    if values.dtype.kind == "f" and not (np.isfinite(values).all() and np.all(values % 1 == 0)):
        return False
    return bool(values.min() >= 0 and values.max() < 2.0**63)


def _whole_numbers(block: Array, name: str) -> IntArray:
    if not _are_whole_numbers(block):
        raise InputError(
            f"{name} is no label image: its values are not all whole numbers from 0 up. "
            f"{_OWN_NUMBERS}"
        )
    return block.astype(np.int64)


def _runs(block: IntArray) -> tuple[Masks, IntArray]:
    """All the runs of labels as one mask, and the label of each run."""
    flat, is_start = block.ravel(), np.diff(block, prepend=-1) != 0
    starts = np.flatnonzero(is_start)
    lengths, is_label = np.diff(starts, append=flat.size), flat[starts] > 0
    starts, lengths = starts[is_label], lengths[is_label]
    return Masks.of_runs(0 * starts, starts, lengths, 1, block.shape), flat[starts]


def _largest_shares(labels: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each label, its largest connected piece's share of its pixels; and how many it has."""
    pieces, count = connected(labels, return_num=True)
    label_of = np.zeros(count + 1, np.int64)
    label_of[pieces] = labels
    sizes = np.bincount(pieces.ravel(), minlength=count + 1)[1:]
    numbers, owner = np.unique(label_of[1:], return_inverse=True)
    largest = np.zeros(len(numbers))
    np.maximum.at(largest, owner, sizes)
    totals = np.bincount(owner, sizes, len(numbers))
    return largest / totals, totals


def _doubts(block: IntArray, numbers: IntArray, is_boolean: bool, name: str) -> tuple[str, ...]:
    """Refuse what is no label image, judging by its fullest ``block`` and all its ``numbers``."""
    if not len(numbers):
        return ()
    shares, sizes = _largest_shares(block)
    # One patch of 1 is a label image with one object.
    is_binary = is_boolean or numbers.tolist() in ([255], [65535])
    is_binary |= numbers.tolist() == [1] and shares[0] < 1
    if is_binary or (len(numbers) <= _CLASSES and block.all() and shares.min() < 1):
        kind = "a binary mask" if len(numbers) < _CLASSES else "a map of classes"
        raise InputError(f"{name} is {kind}, which does not tell objects apart. {_OWN_NUMBERS}")
    if np.average(shares, weights=sizes) < _CONNECTED:
        raise InputError(
            f"{name} is no label image: most of its values are scattered over many patches, as in "
            f"a photograph or a map of classes. {_OWN_NUMBERS}"
        )
    scattered = int((shares <= 0.5).sum())
    said = (
        f"Labels that lie in several separate patches, and count as one object each: {scattered}."
    )
    return (said,) if scattered else ()
