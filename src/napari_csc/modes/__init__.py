"""What is to be found. A mode owns its scales, price, tolerance, placement and drawing."""

from napari_csc.modes.mode import Mode, Plan, mode_named
from napari_csc.modes.parts import Budget, Candidates, Chosen, Placement, Search

__all__ = ["Budget", "Candidates", "Chosen", "Mode", "Placement", "Plan", "Search", "mode_named"]
