"""The progress bar, and the notes that are printed during a run, on standard error."""

import sys
import time
from typing import Self

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_REDRAWS = 0.25


class Progress:
    """Shows progress in a way that suits a terminal, a notebook or a log file."""

    def __init__(self, shown: bool) -> None:
        # In a notebook a `rich` bar needs ipywidgets, so a self-overwriting line is used.
        self._in_notebook = shown and Console().is_jupyter
        self._line = ""
        self._console = Console(
            stderr=True,
            quiet=not shown,
            markup=False,
            highlight=False,
            emoji=False,
            force_jupyter=False,
        )
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            transient=True,
            disable=not self._animated,
            redirect_stdout=False,
            # Refreshing would start a thread, which makes it unsafe to fork to draw the figures.
            auto_refresh=False,
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._next_redraw = 0.0
        self._tenths = 0

    @property
    def _animated(self) -> bool:
        return not self._console.quiet and not self._in_notebook and self._console.is_terminal

    def __enter__(self) -> Self:
        if self._animated:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._animated:
            self._bar.stop()
        self._overwrite("")

    def tell(self, note: str) -> None:
        """Print a note on standard error, without disturbing the bar."""
        line = self._line
        self._overwrite("")
        self._console.print(note, soft_wrap=True)
        self._overwrite(line)

    def say(self, result: str) -> None:
        """Print a result on standard output, without disturbing the bar."""
        line = self._line
        self._overwrite("")
        if self._animated:
            self._bar.stop()
        print(result, flush=True)
        if self._animated:
            self._bar.start()
        self._overwrite(line)

    def begin(self, description: str, total: int, done: int) -> None:
        self._bar.reset(self._task, description=description, total=total, completed=done)
        self._tenths = 0
        self._overwrite(description)

    def rename(self, description: str) -> None:
        self._bar.update(self._task, description=description, refresh=True)
        self._overwrite(description)
        if self._tenths:
            self.tell(description)

    def advance(self, trials: int) -> None:
        self._bar.advance(self._task, trials)
        state = self._bar.tasks[0]
        if time.monotonic() >= self._next_redraw:
            self._bar.refresh()
            self._next_redraw = time.monotonic() + _SECONDS_BETWEEN_REDRAWS
        if self._in_notebook:
            left = f", {state.time_remaining:.0f} s left" if state.time_remaining else ""
            self._overwrite(f"{state.description}: {state.percentage:.0f}% done{left}")
            return
        # A log file cannot redraw a bar, so it gets a line for each tenth of a longer run.
        tenths = int(state.percentage // 10)
        if not self._animated and tenths > self._tenths and (state.time_remaining or 0) >= 3:
            self.tell(f"{state.percentage:.0f}% done, {state.time_remaining:.0f} s left")
            self._tenths = tenths

    def _overwrite(self, line: str) -> None:
        if self._in_notebook and line != self._line:
            print(f"\r{' ' * len(self._line)}\r{line}", end="", file=sys.stderr, flush=True)
            self._line = line
