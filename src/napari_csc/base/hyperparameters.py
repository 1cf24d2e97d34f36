"""How tuned numbers are declared: in a class of `Hyperparameters`, each with a comment and a unit.

``benchmarks/fit.py`` finds these classes and fits their numbers.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias, TypeVar

Value = TypeVar("Value")

# Lengths.
Diameters: TypeAlias = Annotated[Value, "diameters of a typical object"]
GridSteps: TypeAlias = Annotated[Value, "steps of the working grid"]
Pixels: TypeAlias = Annotated[Value, "pixels of the image"]
Depths: TypeAlias = Annotated[Value, "depths: 1 is the middle of a shape, and 0 its outline"]
# Intensities.
Contrasts: TypeAlias = Annotated[Value, "heights of a typical object above its background"]
Levels: TypeAlias = Annotated[Value, "heights of the objects nearby"]
Ranges: TypeAlias = Annotated[Value, "ranges of the image, from darkest to brightest"]
Sigmas: TypeAlias = Annotated[Value, "deviations of the noise"]
# Prices, which are areas or volumes of clear evidence.
OwnAreas: TypeAlias = Annotated[Value, "areas of the atom itself"]
TypicalAreas: TypeAlias = Annotated[Value, "areas of a typical object"]
# Pure numbers.
Share: TypeAlias = Annotated[Value, "a share, from 0 to 1"]
Factor: TypeAlias = Annotated[Value, "a factor"]
Power: TypeAlias = Annotated[Value, "an exponent"]
Percentile: TypeAlias = Annotated[Value, "a percentile"]
Count: TypeAlias = Annotated[Value, "a count"]


class Hyperparameters:
    """A namespace of numbers that were set by search or by trial. A subclass overrides some."""


class ByNoise(NamedTuple):
    """A setting's value on a clean image, and its slope against the noise.

    The noise is the deviation at a grid point, over a typical object's contrast.
    """

    clean: float
    slope: float

    def at(self, noise: float) -> float:
        return self.clean + self.slope * noise

    def blur(self, noise: float) -> float:
        """For the sigma of a blur, since those add in quadrature."""
        return math.hypot(self.clean, self.slope * noise)

    def faded(self, noise: float) -> float:
        """For a weight that falls towards 0 as the noise grows."""
        return self.clean / (1 + self.slope * noise)


class ByDimension(NamedTuple):
    """A setting's value for 2D images (``flat``) and for volumes (``solid``)."""

    flat: float
    solid: float

    def of(self, ndim: int) -> float:
        return self.flat if ndim == 2 else self.solid
