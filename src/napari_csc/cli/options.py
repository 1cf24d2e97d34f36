"""What the commands share: the options that make a recipe, and the progress bar."""

import argparse
import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_csc.base.control import Progress
from napari_csc.base.errors import InputError
from napari_csc.registry import FAMILIES, MODELS, MODES

if TYPE_CHECKING:
    from napari_csc.recipe import Recipe

# Giving one of these twice is an error, since the user probably wants both channels.
_CHANNELS = ("channel", "nuclear_channel", "spot_channel", "coloc_channels")


class _Store(argparse.Action):
    """As argparse's own action, but it also lists each option and its value in ``typed``."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        setattr(options, self.dest, values)
        options.typed = [*options.typed, (self.dest, values)]


def new_command(commands: Any, name: str, **about: str) -> argparse.ArgumentParser:
    command: argparse.ArgumentParser = commands.add_parser(name, **about)
    command.register("action", None, _Store)
    command.set_defaults(typed=[])
    return command


def add_settings(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what to find").add_argument
    add(
        "--diameter", type=float, metavar="D", help="in the file's units if it has any, else pixels"
    )
    add("--unit", help="the unit of the lengths given here, such as px or nm")
    add("--prototype", action="append", metavar="NAME|FILE", help="a family such as rod, or a file")
    add("--polarity", help="bright, dark or auto")
    add("--model", help=f"{', '.join(MODELS)} or auto")
    add("--expand", type=float, metavar="L", help="grow the labels by a length; negative shrinks")
    add("--mode", help=", ".join(MODES))
    add("--tau", type=float, help="the most shapes to use")
    add("--lam", type=float, help="the price of a shape")
    add("--track", action="store_true", default=None, help="link a movie's objects through time")
    add(
        "--no-divisions", dest="divisions", action="store_false", default=None,
        help="no tracked object divides",
    )  # fmt: skip
    add("--max-gap", type=int, metavar="N", help="the most frames that a track may skip; usually 2")
    add("--recipe", type=Path, metavar="FILE", help="settings to start from")
    add("--set", action="append", default=[], metavar="KEY=JSON", help="any other setting")

    add = command.add_argument_group("how to read the files").add_argument
    add("--channel", metavar="NAME|N", help="the channel to segment; numbers count from 0")
    add("--nuclear-channel", metavar="NAME|N", help="that of the nuclei, to find whole cells")
    add("--channel-names", metavar="A,B,…", help="a name for each channel, in order")
    add("--projection", metavar="max|mean|sum", help="segment each stack's projection along z")
    add("--axes", help="the order of the axes, such as TYX or ZCYX")
    add("--spacing", nargs="+", metavar="S", help="the pixel size: [Z] Y X")


def recipe_of(options: argparse.Namespace, usual: "Recipe | None" = None) -> "Recipe":
    """The options change the ``usual`` recipe, unless they name another."""
    from napari_csc.io import load_prototypes, load_recipe
    from napari_csc.recipe import Recipe
    from napari_csc.recipe.gates import joined
    from napari_csc.recipe.library import with_prototypes

    recipe = load_recipe(options.recipe) if options.recipe else usual or Recipe()
    for number, name in enumerate(options.prototype or []):
        is_file = name not in FAMILIES and (Path(name).suffix or Path(name).exists())
        library = load_prototypes(name) if is_file else Recipe(prototypes=name)
        recipe = with_prototypes(recipe, library, keep=number > 0)
    # An option with a setting's name is that setting. Gates are joined below, and --spacing
    # overrides the files' pixel size, which the setting does not.
    names = [name for name in Recipe.model_fields if name not in ("gate", "spacing")]
    given = {name: value for name in names if (value := getattr(options, name, None)) is not None}
    more = [*map(_setting, options.set)]
    single = [(name, value) for name, value in more if name not in ("gate", "spacing")]
    _check_repeats([*options.typed, *given.items(), *single])
    if options.prototype and "prototypes" in dict(more):
        _warn("--set prototypes replaces --prototype.")
    if "spacing" in dict(more):
        _warn("--set spacing is only for files with no pixel size. --spacing overrides any.")
    gates = [*getattr(options, "gate", []), *(v for name, v in more if name == "gate" and v)]
    gate = {"gate": joined(map(str, gates))} if gates else {}
    return recipe.overruled(**given | dict(more) | gate)


def _check_repeats(typed: list[tuple[str, Any]]) -> None:
    """Warn of an option that is given twice, or refuse it if it is a channel.

    The last value holds, and a script may rely on that to override its own defaults.
    """
    values = defaultdict[str, list[Any]](list)
    for name, value in typed:
        # "--channel 0" and "--set channel=0" agree.
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        value = _parsed(value) if isinstance(value, str) else value
        values[name] = [*(other for other in values[name] if other != value), value]
    for name, (*dropped, last) in values.items():
        if dropped:
            twice = f"{name} is given as {', as '.join(map(str, dropped))} and as {last}"
            if name in _CHANNELS:
                raise InputError(f"{twice}. A run takes one: for another, run into another folder.")
            _warn(f"{twice}. Only {last} is used.")


def _warn(sentence: str) -> None:
    print(f"napari-csc: warning: {sentence}", file=sys.stderr)


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--set {text} has no value. Write it like --set "scales=[0.8, 1, 1.2]".')
    return key.strip(), _parsed(value)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text


def spacing_of(options: argparse.Namespace) -> tuple[float, ...] | None:
    from napari_csc.recipe import Recipe

    words = " ".join(options.spacing or []).split()
    for n, word in enumerate(words):
        if pair := re.fullmatch(r"(\d+),(\d+)", word):
            if len(words) > 1 or pair[1] == "0":
                words[n] = word.replace(",", ".")
            elif pair[1] != pair[2]:
                raise InputError(
                    f"--spacing {word} could be one size or two. "
                    f"Write {pair[1]}.{pair[2]}, or {pair[1]} {pair[2]}."
                )
    words = " ".join(words).replace(",", " ").split()
    return Recipe(spacing=words).spacing if options.spacing else None


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    from tqdm import tqdm

    shape = "{desc:<24}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1, bar_format=shape, leave=False, disable=None) as bar:

        def show(step: Progress) -> None:
            bar.n = bar.n if step.fraction is None else step.fraction
            bar.set_description_str(
                ", ".join(filter(None, [step.stage, step.place]))
                + (f", gap {step.gap:.1%}" if step.gap and step.gap < 1 else "")
            )

        yield show
