"""The ``napari-csc`` command. The library is imported late, so that ``--help`` is instant."""

import argparse
import gc
import importlib
import io
import signal
import sys
from collections.abc import Sequence

from napari_csc import __version__
from napari_csc.base.errors import InputError
from napari_csc.cli import segment, teach


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A file's name may have letters that the console has not, or bytes that are no letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        if arguments is None:
            # As when a cluster ends a job: the workers are stopped, and scratch files deleted.
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            _import_for_good("napari_csc.batch")
        return options.run(options)
    except InputError as error:
        print(f"napari-csc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"napari-csc: stopped. {options.after_stopping}", file=sys.stderr)
        return 130


def _import_for_good(module: str) -> None:
    """What is imported lives as long as the process, so the collector need not search it."""
    gc.disable()
    importlib.import_module(module)
    gc.freeze()
    gc.enable()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-csc", description="Segment images as a composition of known shapes."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    segment.add_to(commands)
    teach.add_to(commands)
    return parser
