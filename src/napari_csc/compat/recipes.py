"""Bring a recipe that an earlier release stored into today's form."""

from typing import Any


def upgrade_recipes(kind: str, version: float, content: dict[str, Any]) -> None:
    """Upgrade, in place, the recipes in a JSON document of this ``kind`` and format ``version``."""
    if version < 6 and kind == "recipe":
        _mark_interval_as_stated(content)
    elif version < 6 and kind == "result":
        _mark_interval_as_stated(content.get("recipe", {}))
        _mark_interval_as_stated((content.get("provenance") or {}).get("asked", {}))


def _mark_interval_as_stated(recipe: dict[str, Any]) -> None:
    """Version 5 wrote a movie's frame interval into the recipe as if a user had given it.

    Marking it as the file's lets the next movie's interval replace it. A recipe that was saved
    with a movie is known by having every setting, and an axis of time.
    """
    is_of_a_movie = "made_on" in recipe and recipe.get("time_axis") is not None
    if is_of_a_movie and recipe.get("track") and (interval := recipe.get("frame_interval")):
        unit = recipe.get("time_unit")
        filled_in = {"frame_interval": interval, "time_unit": unit}
        recipe.setdefault("stated", {"interval": interval, "unit": unit, "filled_in": filled_in})
