"""The base of every source whose candidates are masks on the grid, of any outline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.base.masks import Masks
from napari_csc.dictionary.catalogue import Catalogue, Poses
from napari_csc.labels import Footprints
from napari_csc.labels.moments import Ellipsoids
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Chosen, Plan, Source


class MaskNumbers(Hyperparameters):
    # The share of a mask that may lie outside the region. It is high, so that an object which the
    # region cuts is kept, as one at the image's border is.
    beyond_region: Share[float] = 0.8


class MaskSource(Source):
    """A subclass writes `offer`, which finds some masks and hands them to `priced`."""

    is_free_form: ClassVar = True
    region_slack: ClassVar = MaskNumbers.beyond_region

    @staticmethod
    def priced(
        plan: Plan,
        evidence: Evidence,
        masks: Masks,
        merit: FloatArray,
        *,
        chance: FloatArray | None = None,
        family: IntArray | None = None,
        ellipsoids: Ellipsoids | None = None,
        details: Sequence[Any] | None = None,
    ) -> Candidates:
        """Each mask earns the share ``merit``, from 0 to 1, of the evidence that it covers.

        ``chance`` is that of being a true object, and is the merit unless it is given. The rest
        is as for `Candidates.of_masks`.
        """
        candidates = Candidates.of_masks(plan.catalogue, masks, family, ellipsoids, details)
        gain = np.maximum(-candidates.dictionary.correlate(evidence.delta), 0)
        chance = merit if chance is None else chance
        return candidates._replace(surcharge=gain - gain * merit, chance=chance)

    def poses_for_clicks(self, catalogue: Catalogue) -> Poses:
        """Only those of about the typical size, since its scales span far too many to rasterise."""
        usual = sorted(catalogue.scales, key=lambda s: abs(np.log(s / catalogue.typical_scale)))
        return replace(catalogue, scales=tuple(sorted(usual[:3]))).poses

    def footprints(self, chosen: Chosen, filled: bool) -> Footprints:
        return Footprints.of(on_pixels(chosen.masks, chosen.grid))

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        """Where two masks overlap, the smaller is on top."""
        masks = on_pixels(chosen.masks, chosen.grid)
        order = np.argsort(-masks.areas, kind="stable")
        return masks.subset(order).painted(order + 1)


def on_pixels(masks: Masks, grid: Grid) -> Masks:
    pixels = np.arange(max(grid.image_shape))[:, None] * grid.pixel
    return masks.resampled(grid.coordinates(pixels), grid.image_shape)
