"""Finding the least noise at which a protocol keeps a claim."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ...defenses.errors import InputError
from ...metrics.verdicts import HOLDS
from ...reports import notation
from ...reports.study import Study
from ..plugins.registry import Plugin
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from .audit import print_setting
from .audit_text import Settings
from .calibration.auditor import Auditor, stated
from .calibration.candidates import Thing
from .calibration.least_noise import least_noise, noise_text
from .run import conclude
from .summary import say

UNCONFIRMED = "The audit at this noise does not show that the claim holds. Its notes say why."


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """The result of `calibrate`: an audit of the defense at the least noise found.

    `noise` has the value of each key of the defense that sets its noise. If `proved` is false, this
    is only the least noise at which no attack refuted the claim, and `note` says so.
    """

    noise: dict[str, float] = field(default_factory=dict)
    proved: bool = False
    note: str = ""

    @property
    def value(self) -> float:
        """The value of the first key in `noise`."""
        return next(iter(self.noise.values()))

    @property
    def _preface(self) -> str:
        return _answer(self.noise, self.proved, self.note)


def calibrate(
    thing: Thing,
    *,
    claim: str | Sequence[str] = (),
    key: str | Sequence[str] = (),
    network: Any = None,
    members: Sequence[str | int] = (),
    coalitions: int | Sequence[int] = (),
    secrets: Any = None,
    settings: Settings = (),
    out: str | Path | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    plugins: Plugin | Iterable[Plugin] = (),
    report: bool = True,
    progress: bool = True,
    until_decided: bool = False,
) -> Calibration:
    """Find the least noise at which every `claim` holds against every observer of `audit`.

    `key` names the defense's keys that set its noise, and defaults to the class's `noise_keys`.
    They are all scaled by one factor. The other arguments are those of `audit`. The result is an
    audit at that noise, and its `value` is the value found for the first key. Raises InputError if
    no noise meets the claim.
    """
    auditor = Auditor.of(
        "calibrate",
        [thing],
        claim=claim,
        key=key,
        network=network,
        members=members,
        coalitions=coalitions,
        secrets=secrets,
        settings=settings,
        trials=trials,
        seed=seed,
        workers=workers,
        plugins=plugins,
    )
    candidate, *others = auditor.candidates
    if others:
        raise InputError(
            f"{thing}: it defines {len(others) + 1} defenses, and calibrate takes one. Write "
            f"`calibrate {candidate.name} --plugin {thing}`, or use `compare`."
        )
    tell = progress_printer(progress)
    least = least_noise(auditor, candidate, auditor.claims, tell)
    if least.value is None:
        raise InputError(f'calibrate: "{candidate.label}": {least.note}')
    noise = candidate.noise_at(least.value)
    tell(f"Found {noise_text(noise)}. Auditing the defense with that noise.")
    result = run(
        auditor.with_tables(defense=[candidate.entry(least.value)], observation=auditor.observers),
        out=out,
        workers=workers,
        plugins=auditor.plugins,
        report=report,
        progress=progress,
        until_decided=until_decided,
    )
    holds = all(one.verdict == HOLDS and one.in_scope for one in stated(Study(result).claims))
    note = UNCONFIRMED if least.proved and not holds else least.note
    parts = {part.name: getattr(result, part.name) for part in fields(result)}
    return Calibration(**parts, noise=noise, proved=least.proved and holds, note=note)


def progress_printer(progress: bool) -> Callable[[str], None]:
    """Return a function that prints a line of progress to stderr, if `progress` is set."""

    def tell(text: str) -> None:
        if progress:
            print(notation.for_terminal(text), file=sys.stderr, flush=True)

    return tell


def _answer(noise: dict[str, float], proved: bool, note: str) -> str:
    what = "at which the claim holds" if proved else "found, which is not proved to be enough,"
    return notation.joined(f"The least noise {what} is {noise_text(noise)}.", note, by=" ")


def command(fail_on_violation: bool = False, require_holds: bool = False, **options: Any) -> int:
    """Run `leaklab calibrate`, print its summary, and return the exit status."""
    result = calibrate(**with_workers(options))
    status = conclude(result, options.get("report", True), fail_on_violation, require_holds)
    print_setting(result)
    print()
    say(_answer(result.noise, result.proved, result.note))
    return status
