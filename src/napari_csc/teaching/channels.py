"""Which channel shows the examples best."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.tuning import Cells, Count, Diameters, Share, Tuned
from napari_csc.models.network import predict_maps
from napari_csc.models.prediction import on_cells
from napari_csc.teaching.outlines import Outline
from napari_csc.teaching.scenes import Scene


class ChannelNumbers(Tuned):
    # The network is shown this many examples.
    examples: Count[int] = 6
    # Each with this much around it.
    margin: Diameters[float] = 1.0
    # At this thickness.
    thickness: Cells[float] = 17
    # One channel is taken in place of their mean unless it does worse by this.
    slack: Share[float] = 0.02


def best_channel(scenes: list[Scene], version: int, watch: Watch) -> int | None:
    """The one in which the network's depth is most like the examples'; None if their mean is."""
    tuned, count = ChannelNumbers, scenes[0].pixels.shape[-1]
    examples = [(scene, example) for scene in scenes for example in scene.examples]
    fits = np.zeros(count + 1)
    for n in np.unique(np.linspace(0, len(examples) - 1, tuned.examples).astype(int)):
        scene, example = examples[n]
        outline, labels = Outline.of(example, scene.pixel), np.zeros(scene.shape, bool)
        labels[example.box] = example.mask
        plane = labels.sum(axis=(1, 2)).argmax() if labels.ndim == 3 else ...
        margins = np.ceil(tuned.margin * outline.diameter / scene.pixel[-2:]).astype(int)
        near = tuple(
            slice(max(part.start - margin, 0), part.stop + margin)
            for part, margin in zip(example.box[-2:], margins, strict=True)
        )
        mask, values = labels[plane][near], scene.filled[plane][near].astype(np.float32)
        cell = outline.diameter / np.sqrt(outline.slimness) / tuned.thickness
        grid = Grid.whole(mask.shape, scene.pixel[-2:], np.maximum(cell / scene.pixel[-2:], 0.5))
        depth, near_it = _depth(grid.resample(mask) > 0.5)
        for channel in watch.over(range(count + 1)):
            shown = values[..., channel : channel + 1] if channel < count else values
            shown = (shown - shown.min()) / (np.ptp(shown) or 1)
            seen = predict_maps(on_cells(shown, grid, in_colour=False), version).depth[near_it]
            fits[channel] += np.minimum(seen, depth).sum() / np.maximum(seen, depth).sum()
    fits[-1] *= 1 - tuned.slack
    return None if fits.argmax() == count else int(fits.argmax())


def _depth(mask: BoolArray) -> tuple[FloatArray, BoolArray]:
    """From 0 to 1 in a mask, on the cells in it or just outside; and which those are."""
    near = ndimage.binary_dilation(mask, iterations=2) | ~mask.any()
    depth = np.maximum(ndimage.distance_transform_edt(mask) - 0.5, 0)
    return depth[near] / max(depth.max(), 1), near
