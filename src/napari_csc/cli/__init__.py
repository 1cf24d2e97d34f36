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
from napari_csc.cli import compare, segment, teach


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A file's name may have characters that the console cannot encode.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        if arguments is None:
            # A cluster ends a job by SIGTERM. Exiting stops the workers and deletes scratch files.
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            # Modules live as long as the process, so the garbage collector need not search them.
            # That saves a fifth of a short run's time.
            importlib.import_module("napari_csc.batch")
            gc.freeze()
        return options.run(options)
    except InputError as error:
        print(f"napari-csc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"napari-csc: stopped. {options.after_stopping}", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-csc", description="Segment images as a composition of known shapes."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    segment.add_to(commands)
    teach.add_to(commands)
    compare.add_to(commands)
    return parser
