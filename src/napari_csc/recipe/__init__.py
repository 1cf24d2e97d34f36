"""What was asked: the settings, their units, and the roles that they give an array's axes."""

from napari_csc.recipe.settings import Recipe, as_recipe

__all__ = ["Recipe", "as_recipe"]
