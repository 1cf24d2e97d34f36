"""What is to be found. A mode owns its scales, price, tolerance and sources of candidates."""

from napari_csc.modes.mode import Mode, Plan, mode_named
from napari_csc.modes.parts import Budget, Candidates, Chosen, Ladder, Placement, Search
from napari_csc.modes.source import Source

__all__ = [
    "Budget",
    "Candidates",
    "Chosen",
    "Ladder",
    "Mode",
    "Placement",
    "Plan",
    "Search",
    "Source",
    "mode_named",
]
