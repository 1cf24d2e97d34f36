"""What is to be found. A mode owns its scales, price, tolerance, placement and drawing."""

from napari_csc.modes.mode import Mode, mode_named
from napari_csc.modes.plan import Budget, Candidates, Chosen, Placement, Plan, Search

__all__ = ["Budget", "Candidates", "Chosen", "Mode", "Placement", "Plan", "Search", "mode_named"]
