"""The outlines that a person may mean by a click.

The outline network is asked at many zooms, and sees the object that suits each: a nucleolus, its
nucleus, the cell.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray, IntArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Pixels, Share
from napari_csc.models.outliner import DIAMETER, Answer, Prompt, ask
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.sources.outlined.outline import Outline, distinct
from napari_csc.sources.outlined.poses import with_pose


class PointingNumbers(Hyperparameters):
    # The sizes that are looked for, relative to the typical object's.
    scales: Factor[tuple[float, ...]] = (0.4, 0.63, 1, 1.45, 2.2, 3.5)
    # The diameters that are looked for if there is no typical object yet.
    diameters: Pixels[tuple[float, ...]] = (9, 15, 25, 42, 70, 120, 200, 340)
    # The deviation of the logarithm of a clicked object's size from the typical one.
    spread: Factor[float] = 2.0
    # A click says that the object there is wrong, so its own outline loses this share of its score.
    repeat: Share[float] = 0.5
    # Two outlines whose IoU is above this are offered as one.
    alike: Share[float] = 0.8


class Choices(NamedTuple):
    """Outlines in one plane, from small to large, and the number of the ``likeliest``."""

    outlines: list[Outline]
    likeliest: int


class Pointer(NamedTuple):
    """A frame to point at. ``read`` gives a window of it as the network is to see it."""

    read: Callable[[Window], Array]
    shape: Shape
    pixel: FloatArray

    def outlines_at(
        self, click: IntArray, diameter: float | None, present: Outline | None, watch: Watch
    ) -> Choices:
        """Those of the object on a pixel, in its plane. The typical ``diameter`` is a length.

        ``present`` is the label that is there now, in that plane.
        """
        tuned, pixel = PointingNumbers, self.pixel[-2:]
        if diameter:
            sizes = np.multiply(tuned.scales, diameter)
        else:
            sizes = np.multiply(tuned.diameters, pixel[-1])
            sizes = sizes[: max(np.searchsorted(sizes, (pixel * self.shape[-2:]).min()), 1)]
        found = self._asked(click, (-2, -1), sizes, watch)
        if not found:
            return Choices([], 0)
        outlines, answers = [outline for outline, _ in found], [answer for _, answer in found]
        areas = np.array([outline.whole.sum() for outline in outlines])
        # An object is seen alike at several zooms, and a mistake is not.
        agreement = np.array([[a.iou(b) for b in outlines] for a in outlines])
        own = np.array([answer.score for answer in answers])
        scores = own * (agreement @ own)
        if diameter:
            off = np.log(4 / np.pi * areas * pixel.prod() / diameter**2) / 2
            scores *= np.exp(-0.5 * (off / tuned.spread) ** 2)
        if present is not None:
            scores *= 1 - tuned.repeat * np.array([present.iou(own) for own in outlines]) ** 2
        best = distinct(outlines, scores.tolist(), tuned.alike)
        by_size = sorted(best, key=areas.__getitem__)
        return Choices([outlines[n] for n in by_size], by_size.index(best[0]))

    def in_depth(self, outline: Outline, click: IntArray, watch: Watch) -> Outline:
        """An outline in a volume's plane, continued through the planes above and below.

        In each it is stretched to the widths that the object shows there when seen from its sides.
        """
        if len(self.shape) == 2:
            return outline
        places = np.argwhere(outline.whole[0]) + outline.corner[1:]
        middle = np.r_[click[0], places[np.square(places - places.mean(axis=0)).sum(1).argmin()]]
        size = np.sqrt(4 / np.pi * len(places) * self.pixel[1:].prod())
        # For each plane and each of y and x, the first and the last pixel that the object covers.
        spans = np.full((self.shape[0], 2, 2), np.nan)
        for axis in (1, 2):
            views = self._asked(middle, (0, axis), size * np.array([0.8, 1.2]), watch)
            if views:
                side = max(views, key=lambda view: view[1].score)[0]
                rows = side.whole.squeeze(3 - axis)
                for z in np.flatnonzero(rows.any(axis=1)):
                    ends = np.flatnonzero(rows[z])[[0, -1]] + side.corner[axis]
                    spans[side.corner[0] + z, axis - 1] = np.add(ends, (-0.5, 0.5))
        planes = np.flatnonzero(np.isfinite(spans).all(axis=(1, 2)))
        if click[0] not in planes:
            return outline
        spans, own = spans[planes[0] : planes[-1] + 1], spans[click[0]]
        stretch = np.diff(spans)[..., 0] / np.diff(own)[..., 0]

        def carried(coordinates: FloatArray) -> FloatArray:
            return spans[..., 0] + (coordinates - own[:, 0]) * stretch

        low = np.nanmin(carried(outline.corner[1:]), axis=0).clip(0).astype(int)
        high = np.nanmax(carried(outline.corner[1:] + outline.whole.shape[1:]), axis=0)
        high = np.minimum(np.ceil(high), self.shape[1:]).astype(int)
        back = own[:, 0] + (low - spans[..., 0]) / stretch - outline.corner[1:]
        whole = np.zeros((len(spans), *(high - low)), bool)
        for n in planes - planes[0]:
            flat = outline.whole[0].astype(np.float32)
            whole[n] = (
                ndimage.affine_transform(
                    flat, 1 / stretch[n], back[n], whole.shape[1:], order=1, mode="grid-constant"
                )
                > 0.5
            )
        window = tuple(map(slice, [planes[0], *low], [planes[-1] + 1, *high]))
        return Outline(window, whole, np.ones(whole.shape, np.float32))

    def _asked(
        self, click: IntArray, axes: tuple[int, int], sizes: FloatArray, watch: Watch
    ) -> list[tuple[Outline, Answer]]:
        """The outlines that cover a pixel, in the plane through it along two ``axes``."""
        along, unet = [*axes], VERSIONS[NEWEST].outliner
        assert unet is not None
        point, steps = 1.0 * click[along], sizes[:, None] / DIAMETER / self.pixel[along]
        box = [slice(n, n + 1) for n in click.tolist()]
        box[axes[0]], box[axes[1]] = Prompt(point, point, 1.25 * steps[-1]).window(
            tuple(self.shape[axis] for axis in axes)
        )
        corner, sides = np.array([(part.start, part.stop - part.start) for part in box]).T
        image = self.read(tuple(box)).reshape(*sides[along], -1)
        point -= corner[along]
        answers = ask(image, [Prompt(point, point, step) for step in steps], unet, watch)
        better = (answer.better_prompt() for answer in sorted(answers, key=lambda a: -a.score)[:2])
        answers += ask(image, [prompt for prompt in better if prompt], unet, watch)

        found = []
        for answer in map(with_pose, answers):
            window, whole, claim = Outline.of(answer, *map(np.arange, sides[along]))
            at = point.astype(int) - [part.start for part in window]
            if not (np.all((at >= 0) & (at < whole.shape)) and whole[*at]):
                continue
            claim[*at] = abs(claim[*at]) + 1
            shape, first = np.ones(len(click), int), corner.copy()
            shape[along], first[along] = whole.shape, corner[along] + point - at
            flat = Outline(
                tuple(map(slice, 0 * shape, shape)), whole.reshape(shape), claim.reshape(shape)
            )
            found.append((flat.moved(first), answer))
        return found
