"""How large a problem may be. Each limit is checked before the memory is asked for."""

import os
from dataclasses import dataclass

from napari_csc.base.errors import InputError


@dataclass(frozen=True)
class Limit:
    """An upper limit, which the environment variable ``name`` can override."""

    name: str
    default: int
    what: str

    def allows(self, count: float) -> bool:
        return count <= self._value()

    def require(self, count: float, way_out: str) -> None:
        if not self.allows(count):
            # A file may name a number that no float can hold.
            said = f"{count:,.0f}" if count < 1e30 else "over 10^30"
            raise InputError(
                f"That is {said} {self.what}, and the limit is {self._value():,.0f} "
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
FRAMES = Limit("NAPARI_CSC_MAX_FRAMES", 100_000, "frames or positions in one file")
PLANES = Limit("NAPARI_CSC_MAX_PLANES", 1_000_000, "planes in one image")
CHUNKS = Limit("NAPARI_CSC_MAX_CHUNKS", 2**21, "chunks or tiles in one image")
MASK_PIXELS = Limit("NAPARI_CSC_MAX_MASK_PIXELS", 2**27, "pixels in all stored masks")
SAMPLES = Limit("NAPARI_CSC_MAX_SAMPLES", 100_000, "places to draw for each size and angle")
RECORD_BYTES = Limit("NAPARI_CSC_MAX_RECORD_BYTES", 2**32, "bytes in a result's record")
