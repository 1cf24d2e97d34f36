"""What a program can see of the public names. Run it to write a release's file in released/."""

import argparse
import dataclasses
import importlib
import inspect
import json
import re

import napari_csc as csc
from napari_csc import cli

MODULES = [f"napari_csc{m}" for m in ("", ".layers", ".io", ".batch", ".theory", ".samples")]


def arguments(function):
    """Each argument's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {name for name in [*dir(kind), *fields] if not name.startswith("_")}


def flags():
    """For each command, each flag and how many values it takes."""
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {flag: repr(a.nargs) for a in command._actions for flag in a.option_strings}
        for name, command in commands.choices.items()
    }


def public():
    modules = map(importlib.import_module, MODULES)
    return {f"{m.__name__}:{name}": getattr(m, name) for m in modules for name in m.__all__}


def surface(reference):
    """Of a class, the members that the reference names."""
    functions, classes = {}, {}
    for path, thing in public().items():
        if inspect.isfunction(thing):
            functions[path] = arguments(thing)
            continue
        name = thing.__name__
        lines = [line for line in reference.splitlines() if re.search(rf"`{name}\b|\| `\.", line)]
        named = members(thing) & set(re.findall(r"[`.](\w+)", "".join(lines)))
        classes[path] = sorted(named)
        methods = [m for m in named if inspect.isroutine(getattr(thing, m, None))]
        own = [m for m in methods if getattr(thing, m).__module__.startswith("napari_csc")]
        functions |= {f"{path}.{m}": arguments(getattr(thing, m)) for m in sorted(own)}
    settings = csc.Recipe().model_dump(mode="json")
    return {"functions": functions, "classes": classes, "settings": settings, "flags": flags()}


if __name__ == "__main__":
    from pathlib import Path

    pages = [Path(__file__).parents[1] / "docs" / f"{n}.md" for n in ("reference", "method")]
    parts = surface("".join(page.read_text("utf-8") for page in pages)).items()
    lines = [
        f'"{title}": {{\n'
        + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items())
        + "\n}"
        for title, part in parts
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
