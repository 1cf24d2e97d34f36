"""What every reader and writer shares: one-line errors, text decoding, versions, safe writes."""

import codecs
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from napari_csc import __version__
from napari_csc.base.errors import InputError
from napari_csc.compat.recipes import upgrade_recipes
from napari_csc.io.locking import locked
from napari_csc.io.saving import save_alone

PathLike: TypeAlias = str | os.PathLike[str]

# The newest version of each format. A reader takes every version up to it.
VERSIONS = {"recipe": 6, "prototypes": 1, "result": 7, "ledger": 3, "corrections": 2}
VERSIONS |= {"marks": 1, "network": 1}
# Error messages that mean mismatched versions of libraries, or a missing library.
_MISFIT = re.compile(r"(keyword|positional) argument|binary incompatib|requires the .* package")
# What readers say of a compression, a pixel type or a version that they do not know.
_UNSUPPORTED = re.compile(
    r"(un|not )support|not (yet )?implemented|(unknown|not a known|unrecogni[sz]ed) "
    r"(codec|compression|predictor|mode)|codec not available",
    re.IGNORECASE,
)


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Whatever goes wrong inside becomes one line that names the file."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except PermissionError:
        raise InputError(f"{path}: you have no permission to read it.") from None
    # Decoders raise every kind of exception on damaged input.
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        if isinstance(error, MemoryError):
            raise InputError(
                f"{path}: reading it needs more memory than there is ({cause})."
                " Close other programs, or split it."
            ) from error
        if _blames_a_library(error):
            raise InputError(
                f"{path}: a library that reads it is missing or broken ({cause}). "
                "The file may be fine. Reinstall napari-csc."
            ) from error
        if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(cause):
            raise InputError(
                f"{path}: it uses something that napari-csc cannot read ({cause}). "
                "The file may be fine. Export it as an uncompressed OME-TIFF."
            ) from error
        raise InputError(
            f"{path}: it is cut short, damaged, or not {what} ({cause}). Save or copy it again."
        ) from error


def _blames_a_library(error: BaseException | None) -> bool:
    """Whether an error, or one that caused it, is of a kind that no file's content can cause."""
    if error is None:
        return False
    lacks_name = isinstance(error, AttributeError) and isinstance(error.obj, ModuleType)
    is_misfit = isinstance(error, TypeError | ValueError | KeyError) and _MISFIT.search(str(error))
    return bool(
        isinstance(error, ImportError | NameError) or lacks_name or is_misfit
    ) or _blames_a_library(error.__cause__ or error.__context__)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    raw = path.read_bytes()
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is in an unknown encoding. Save it as UTF-8.") from None
    return text.lstrip(codecs.BOM_UTF8.decode()).replace("\r\n", "\n").replace("\r", "\n")


def stamped(kind: str, content: Mapping[str, Any]) -> str:
    """A JSON document that says what it is, with one line for each key."""
    head = {"format": f"napari-csc {kind}", "version": VERSIONS[kind], "napari_csc": __version__}
    lines = [
        f'  "{k}": {json.dumps(v, ensure_ascii=False)}' for k, v in {**head, **content}.items()
    ]
    # The bytes of a file's name that are no UTF-8 become JSON's own escapes.
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace").decode()


def unstamped(kind: str, text: str) -> dict[str, Any]:
    """The content of a JSON document, once it is known to be of this kind and not too new."""
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}). "
            "Look there for a missing quote or a spare comma."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"it holds no {kind}: that is a JSON object, in braces.")
    found, version = content.pop("format", f"napari-csc {kind}"), content.pop("version", 1)
    writer = content.pop("napari_csc", "unknown")
    if found != f"napari-csc {kind}":
        raise InputError(f'its format is {found!r}, and "napari-csc {kind}" is needed here.')
    version = int(version) if isinstance(version, str) and version.isdecimal() else version
    if not isinstance(version, int | float) or version < 1:
        raise InputError(f"its version is {version!r}. Write a whole number, such as 1.")
    if version > VERSIONS[kind]:
        raise InputError(
            f"it is in version {version} of the format, from a newer napari-csc ({writer}), and "
            f"this one reads up to version {VERSIONS[kind]}. Upgrade napari-csc."
        )
    upgrade_recipes(kind, version, content)
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key.strip() in content:
            raise InputError(f'"{key}" is given twice. Remove one.')
        content[key.strip()] = value
    return content


def write_text(path: Path, text: str, overwrite: bool) -> None:
    """Write a file that the user named. With ``overwrite`` it is replaced, whoever made it."""
    with locked(path):
        require_free([path], overwrite)
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        save_alone(path, text)


def require_free(paths: Iterable[Path], overwrite: bool) -> None:
    taken = [path for path in paths if path.exists()]
    if taken and not overwrite:
        raise InputError(f"{taken[0]} exists. Choose another name, or pass overwrite=True.")
