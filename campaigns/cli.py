"""The command line's grammar and exit statuses. It imports nothing heavy, so --help is quick."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .grammar import make_parser

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    # A terminal that cannot show an agent's name must not end a finished run with an error.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = make_parser()
    options = vars(parser.parse_args(arguments))
    name = options.pop("command")
    if options.pop("version"):
        from importlib import metadata

        print(f"leaklab {metadata.version('leaklab')}")
        return 0
    if name is None:
        parser.print_help()
        return 0
    try:
        return _carry_out(name, options)
    except KeyboardInterrupt:
        kept = " Finished work is kept, and the same command carries on." if name == "run" else ""
        print(f"leaklab: interrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has gone; the flush at exit must not complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _carry_out(name: str, options: dict[str, object]) -> int:
    from ..defenses.errors import InputError, RunError

    try:
        return import_module(f".commands.{name}", __package__).command(**options) or 0
    except (InputError, RunError) as error:
        print(f"leaklab: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        print("leaklab: out of memory. Try fewer --workers, or smaller sizes.", file=sys.stderr)
        return FAILED
