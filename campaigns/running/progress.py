"""The progress bar, and notes on the way, on standard error."""

from typing import Self

from rich import progress
from rich.console import Console


class Progress:
    def __init__(self, shown: bool) -> None:
        self._console = Console(
            stderr=True, quiet=not shown, markup=False, highlight=False, emoji=False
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
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._tenths = 0

    @property
    def _animated(self) -> bool:
        console = self._console
        return not console.quiet and (console.is_terminal or console.is_jupyter)

    def __enter__(self) -> Self:
        if self._animated:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._animated:
            self._bar.stop()

    def tell(self, note: str) -> None:
        self._console.print(note, soft_wrap=True)

    def begin(self, description: str, total: int, done: int) -> None:
        self._bar.reset(self._task, description=description, total=total, completed=done)

    def rename(self, description: str) -> None:
        self._bar.update(self._task, description=description)
        if self._tenths:
            self.tell(description)

    def advance(self, trials: int) -> None:
        self._bar.advance(self._task, trials)
        state = self._bar.tasks[0]
        # A log file cannot redraw a bar, so it gets a line for each tenth of a longer run.
        tenths = int(state.percentage // 10)
        if not self._animated and tenths > self._tenths and (state.time_remaining or 0) >= 3:
            self.tell(f"{state.percentage:.0f}% done, {state.time_remaining:.0f} s left")
            self._tenths = tenths
