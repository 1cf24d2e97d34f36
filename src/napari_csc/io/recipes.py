"""Recipe files."""

from pathlib import Path

from napari_csc.io.files import PathLike, read_text, reading, stamped, unstamped, write_text
from napari_csc.io.networks import with_network
from napari_csc.recipe import Recipe


def save_recipe(recipe: Recipe, path: PathLike, *, overwrite: bool = False) -> None:
    """Write every setting as JSON, so that a later change of a default cannot change the recipe."""
    write_text(Path(path), stamped("recipe", recipe.model_dump(mode="json")), overwrite)


def load_recipe(path: PathLike) -> Recipe:
    """Read a recipe file. One written by hand needs only the settings that it changes."""
    with reading(Path(path), "a recipe"):
        recipe = Recipe(**unstamped("recipe", read_text(Path(path))))
        return with_network(recipe, Path(path).parent, is_required=True)
