"""Weights 1, and the nudge with which lessons adjusted them. `Network.of` enters here."""

from dataclasses import dataclass

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.grid import Grid
from napari_csc.compat.lessons import FEATURES, NUDGED, OldLesson
from napari_csc.lesson import Lesson
from napari_csc.models.inputs import plane_inputs
from napari_csc.models.network import Network, run
from napari_csc.models.versions import VERSIONS, UNet, Weights


def _inputs(image: FloatArray) -> FloatArray:
    return plane_inputs(image if image.shape[-1] == 3 else image[..., :1])[:4]


WEIGHTS_1 = VERSIONS[2]._replace(
    planes=UNet("maps-1", _inputs, 4, (32, 48, 64, 64), down=(1, 1, 1, 1), up=(2, 2, 1)),
    plane_scorer="scorer-1",
    other_zooms=(4,),
    takes_nuclei=False,
    sees_volumes=False,
)


@dataclass(frozen=True, eq=False)
class OldNetwork(Network):
    """Weights 1. A ``nudge`` is a linear layer, added to the logits of body, depth and rim."""

    nudge: FloatArray | None = None

    @property
    def weights(self) -> Weights:
        return WEIGHTS_1

    def at_zoom(self, zoom: float) -> Network:
        """A nudge was fitted at the main zoom alone."""
        return self if zoom == 1 else OldNetwork(1)

    def outputs(self, planes: FloatArray) -> FloatArray:
        if self.nudge is None:
            return super().outputs(planes)
        (raw,), (features,) = run(WEIGHTS_1.planes.name, planes[None])
        # The features have half the resolution of the outputs.
        halves = Grid.whole(raw.shape, np.ones(3), np.array([1.0, 2, 2]))
        shift = halves.restore(np.tensordot(self.nudge[:FEATURES].T, features, 1))
        shift += np.tensordot(self.nudge[FEATURES:-1].T, raw[:NUDGED], 1)
        raw[:NUDGED] += shift + self.nudge[-1, :, None, None]
        return np.asarray(raw)


def old_network(lesson: Lesson | None) -> Network:
    if isinstance(lesson, OldLesson) and lesson.nudge.size:
        return OldNetwork(1, nudge=lesson.nudge)
    return OldNetwork(1)
