"""The command line's entry and exit statuses. It imports nothing heavy, so --help is quick."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Any, TextIO

from . import startup
from .grammar import make_parser

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, by default sys.argv, and return its exit status."""
    if arguments is None:
        startup.tune_own_process()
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
    # A notebook passes its matplotlib backend on to the commands that it starts, but leaklab's
    # environment may lack that backend.
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"
    output, errors = _PipeSafeStream(sys.stdout), _PipeSafeStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        status = _status_of(name, options, is_own_process=arguments is None)
        output.flush()
    return status


def _status_of(name: str, options: dict[str, object], is_own_process: bool) -> int:
    try:
        return _carry_out(name, options, is_own_process)
    except KeyboardInterrupt:
        kept = " Finished work is kept, and the same command carries on." if name == "run" else ""
        print(f"leaklab: interrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    except MemoryError:
        print("leaklab: out of memory. Try fewer --workers, or smaller sizes.", file=sys.stderr)
        return FAILED
    # Python itself would exit with 1 here, which is the status for a violated claim.
    except (Exception, SystemExit) as error:
        import traceback

        frame = traceback.extract_tb(error.__traceback__)[-1]
        print(
            f"leaklab: unexpected {type(error).__name__}: {error} ({frame.filename}, line "
            f"{frame.lineno}). Nothing follows from this about any claim.",
            file=sys.stderr,
        )
        return FAILED


def _carry_out(name: str, options: dict[str, object], is_own_process: bool) -> int:
    if is_own_process:
        startup.prepare_command(name, options)
    from ..defenses.errors import InputError, RunError

    try:
        return import_module(f".commands.{name}", __package__).command(**options) or 0
    except (InputError, RunError) as error:
        print(f"leaklab: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED


class _PipeSafeStream:
    """An output stream that ignores a broken pipe.

    If the reader leaves early, as `head` does, the command still finishes with its exit status.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except BrokenPipeError:
            self._discard_the_rest()
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._discard_the_rest()

    def _discard_the_rest(self) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
