"""How large a problem may be. Each limit is checked before the memory is asked for."""

import os
from dataclasses import dataclass

from napari_csc.base.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A ceiling, which the environment variable ``name`` moves."""

    name: str
    default: int
    what: str

    def allows(self, count: float) -> bool:
        return count <= self._value()

    def require(self, count: float, way_out: str) -> None:
        if not self.allows(count):
            raise InputError(
                f"That is {count:,.0f} {self.what}, and the limit is {self._value():,.0f} "
                f"({self.name}). {way_out}"
            )

    def _value(self) -> float:
        try:
            return float(os.environ.get(self.name, self.default))
        except ValueError:
            raise InputError(f"{self.name} is not a number. Correct it, or unset it.") from None


PIXELS = Limit("NAPARI_CSC_MAX_PIXELS", 2**29, "pixels in memory")
TILED_PIXELS = Limit("NAPARI_CSC_MAX_TILED_PIXELS", 2**38, "pixels in one image")
POSES = Limit("NAPARI_CSC_MAX_POSES", 50_000, "sizes and angles of shapes")
ATOMS = Limit("NAPARI_CSC_MAX_ATOMS", 100_000_000, "placed shapes")
SHAPE_PIXELS = Limit("NAPARI_CSC_MAX_SHAPE_PIXELS", 2**26, "pixels in one shape")
