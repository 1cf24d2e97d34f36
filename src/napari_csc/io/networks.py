"""A tuned network in a file of its own, which all the results in a folder share."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.saving import save_alone
from napari_csc.lesson import WeightDelta
from napari_csc.recipe import Recipe


def without_network(recipe: Recipe) -> dict[str, Any]:
    """The recipe as JSON values, with only the checksum of a tuned network."""
    return recipe.model_dump(mode="json", exclude={"lesson": {"tuning": {"changes"}}})


def save_network(recipe: Recipe, folder: Path) -> None:
    """The file is named after its content, so two runs that write it at once do no harm."""
    tuning = recipe.lesson and recipe.lesson.tuning
    if tuning and tuning.changes is not None:
        with suppress(InputError):
            if _read(folder / tuning.file_name) == tuning:
                return
        save_alone(folder / tuning.file_name, stamped("network", tuning.model_dump(mode="json")))


def with_network(recipe: Recipe, folder: Path, is_required: bool = False) -> Recipe:
    """Load the tuned network that a recipe names from its ``folder``, if it is there."""
    if not (recipe.lesson and (tuning := recipe.lesson.tuning)) or tuning.changes is not None:
        return recipe
    # A result that a batch has set aside lies two folders below its network.
    places = [place / tuning.file_name for place in (folder, *folder.resolve().parents[1:2])]
    try:
        if (path := next(filter(Path.exists, places), None)) is None:
            raise tuning.missing()
        if (found := _read(path)) != tuning:
            raise InputError(f"{path} holds another network. Copy it again.")
    except InputError:
        if is_required:
            raise
        return recipe
    return recipe.replace(lesson=recipe.lesson.replace(tuning=found))


def _read(path: Path) -> WeightDelta:
    with reading(path, "a taught network"):
        return WeightDelta(**unstamped("network", read_text(path)))
