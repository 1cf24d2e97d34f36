"""One record for each version of the general model's weights.

A stored recipe names its version, so a released record and its files never change. A new version
is a new record in `VERSIONS`, with new files in ``weights/``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from napari_csc.base.arrays import FloatArray
from napari_csc.models.inputs import crop_inputs, plane_inputs, quick_inputs, volume_inputs


class UNet(NamedTuple):
    """A U-Net's files and layers. ``training/unet.py`` and `models.backprop` both build these."""

    # The stem of its graph (.onnx) and of its weights (.npz).
    name: str
    # Makes the input planes from a resampled image, and how many planes that gives.
    inputs: Callable[[FloatArray], FloatArray]
    input_count: int
    # For each level, finest first: its channels, and its residual layers on the way down and up.
    widths: tuple[int, ...]
    down: tuple[int, ...]
    up: tuple[int, ...]
    # Whether its last output is the chance that objects overlap.
    sees_overlap: bool = False

    @property
    def stride(self) -> int:
        """Each level halves the image, so its sides must be multiples of this."""
        return int(2 ** len(self.widths))


class Weights(NamedTuple):
    """Everything that differs between versions."""

    planes: UNet
    volumes: UNet
    # The stems of the scorers' graphs.
    plane_scorer: str
    volume_scorer: str
    # The stems of the files with the coefficients of `modes.confidence`.
    plane_confidence: str
    volume_confidence: str
    # Grid steps at which objects of unusual size are looked for, as multiples of the main step.
    other_zooms: tuple[float, ...]
    # In a plane, a typical object is resampled to at most this many grid steps thick.
    thickest: float = math.inf
    # The stem of the sizer's graph. A version without one counts votes.
    sizer: str = ""
    # The version that estimates a volume's size instead, if the sizer was trained on no volume.
    sizes_volumes_as: int | None = None
    # The factor by which the size estimate is allowed to be off, where examples say otherwise.
    size_error: float = 1.0
    # The outline network. Under a version without one, an oval's hidden part is that of its pose.
    outliner: UNet | None = None
    # The score that a rod or worm needs in a plane, if not the usual one.
    least_if_slender: float | None = None
    # The score that the best candidate in an image of pure noise may reach.
    of_noise: float = 0.65
    # Whether an object that the network is unsure of ends at half of its own body's height.
    levels_faint: bool = False
    # Whether its scorer can judge the paths of fibres, which have any length.
    follows_fibres: bool = False
    # Whether a nuclear channel is one of the inputs.
    takes_nuclei: bool = True
    # If not, a volume is segmented plane by plane, and the network for volumes joins the planes.
    sees_volumes: bool = True

    def unet(self, ndim: int) -> UNet:
        return self.planes if ndim == 2 else self.volumes

    def scorer(self, ndim: int) -> str:
        return self.plane_scorer if ndim == 2 else self.volume_scorer

    def confidence(self, ndim: int) -> str:
        return self.plane_confidence if ndim == 2 else self.volume_confidence


VERSIONS = {
    2: Weights(
        planes=UNet("maps-2", plane_inputs, 8, (32, 48, 64, 64), down=(1, 2, 4, 4), up=(2, 2, 1)),
        volumes=UNet("volumes-2", volume_inputs, 6, (24, 40, 56), down=(1, 2, 3), up=(2, 1)),
        plane_scorer="scorer-2",
        volume_scorer="volume-scorer-2",
        plane_confidence="confidence-2",
        volume_confidence="confidence-2",
        other_zooms=(4, 0.5),
    ),
}
VERSIONS[3] = VERSIONS[2]._replace(
    planes=VERSIONS[2].planes._replace(name="maps-3", inputs=quick_inputs, sees_overlap=True),
    plane_scorer="scorer-3",
    plane_confidence="confidence-3",
    thickest=19,
    sizer="sizer-3",
    sizes_volumes_as=2,
    size_error=1.3,
    least_if_slender=0.38,
    of_noise=0.7,
    levels_faint=True,
    follows_fibres=True,
    outliner=VERSIONS[2].planes._replace(name="outliner-3", inputs=crop_inputs, input_count=12),
)
NEWEST = max(VERSIONS)
