"""What the widget calls each setting, so that a hint can name the control that it means."""

TITLES = {
    "diameter": "Diameter",
    "prototypes": "Looks like",
    "channel": "Channel",
    "nuclear_channel": "Nuclei in",
    "projection": "Planes",
    "ring_width": "Ring width",
    "spot_channel": "Count spots in",
    "spot_diameter": "Spot width",
    "spot_height": "Least height",
    "coloc_channels": "Colocalise",
    "coloc_thresholds": "Thresholds",
    "stains": "Stains",
    "gate": "Positive if",
    "track": "Track through time",
    "divisions": "Objects may divide",
    "max_gap": "Longest gap",
    "model": "Model",
    "polarity": "Objects are",
    "mode": "Find",
    "tau": "Most shapes",
    "lam": "Price of a shape",
    "overlap": "Price of overlap",
    "outlines": "Labels follow",
    "expand": "Expand by",
    "method": "Solver",
    "tol": "Gap to stop at",
    "time_limit": "Time limit",
    "scales": "Size range",
    "angles": "Angles",
    "placement": "Placement",
    "stride": "Grid step",
    "samples": "Places to draw",
    "min_diameter": "Smallest",
    "max_diameter": "Largest",
    "filter_whole": "Sizes include hidden parts",
    "min_confidence": "Confidence ≥",
    "exclude_border": "Leave out cut objects",
}


def counted(count: int, noun: str) -> str:
    """Such as "1 object" or "1,200 objects"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def titled(name: str) -> str:
    """A setting's name in the widget and in a recipe, for messages that both kinds of user read."""
    return f'"{TITLES[name]}" ({name})'
