"""Comparing protocols at equal privacy, by the error of each at its least sufficient noise."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...defenses.errors import InputError
from ...metrics.quantities import QUANTITIES
from ...metrics.verdicts import HOLDS
from ...reports import claims, equal_privacy, notation
from ...reports.comparing import CalibrationRecord
from ...reports.study import Study
from ..plugins.registry import Plugin
from ..results.comparison import write_comparison
from ..results.result import Result, load, write_report
from ..results.run_folder import CALIBRATIONS, COMPARISON
from ..running.runner import run
from ..running.workers import with_workers
from .audit_text import Settings
from .calibrate import UNCONFIRMED, progress_printer
from .calibration.auditor import Auditor, stated
from .calibration.candidates import Candidate, Keys, Thing
from .calibration.curves import leaks_of
from .calibration.least_noise import LeastNoise, least_noise, noise_text
from .printing import print_columns
from .run import gate_status
from .summary import say

# If proofs decide every claim, attacks serve only as a check, and the best linear one is enough.
_CHECKING_ATTACKS = ["optimal-linear"]


def compare(
    things: Sequence[Thing],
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
) -> Result:
    """Find each defense's least noise for each `claim`, and measure its error with that noise.

    `things` lists the defenses, and the other arguments are those of `calibrate`. `key` and a
    setting "defense.KEY" apply to each defense that has that key, and "NAME.KEY" only to the
    defense NAME. The result's `comparison` has a row for each defense and claim.
    """
    things = list(things) if isinstance(things, list | tuple) else [things]  # type: ignore[list-item]
    if not things:
        raise InputError("compare needs defenses to compare: .py files, classes or names.")
    if out and Path(out, COMPARISON).exists() and not Path(out, CALIBRATIONS).exists():
        raise InputError(f"{out}: its {COMPARISON} would be overwritten. Choose another --out.")
    auditor = Auditor.of(
        "compare",
        things,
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
    _refuse_sweeps(auditor)
    tell, found = progress_printer(progress), dict[tuple[int, int], LeastNoise]()
    for place, candidate in enumerate(auditor.candidates):
        for number, keys in enumerate(auditor.claims):
            least = found[place, number] = least_noise(auditor, candidate, [keys], tell)
            noise = noise_text(candidate.noise_at(least.value)) if least.value else "no noise found"
            tell(f"{candidate.label} at {keys['quantity']} {keys['bound']:g}: {noise}.")
    entries = {
        (place, number): auditor.candidates[place].entry(
            least.value, _label(auditor, place, number)
        )
        for (place, number), least in found.items()
        if least.value
    }
    if not entries:
        raise InputError(f'compare: "{auditor.candidates[0].label}": {found[0, 0].note}')
    stated_for_each = [
        auditor.claims[n] | {"defense": _label(auditor, place, n)} for place, n in entries
    ]
    is_proved = all(found[pair].proved for pair in entries)
    is_calculated = is_proved and all(keys["quantity"] in QUANTITIES for keys in auditor.claims)
    file = auditor.with_tables(
        defense=list(entries.values()),
        claim=stated_for_each,
        observation=auditor.observers,
        adversary=_CHECKING_ATTACKS if is_calculated else auditor.file.tables["adversary"],
    )
    options: Keys = {"workers": workers, "progress": progress, "until_decided": until_decided}
    study = Study(run(file, out=out, plugins=auditor.plugins, report=False, **options))
    records = {
        (place, number): _record(study, auditor.candidates[place], auditor, (place, number), least)
        for (place, number), least in found.items()
    }
    tell("Following the leak over rounds and colluders.")
    first = min(number for _, number in entries)
    leaks = [
        asdict(leak)
        for (place, number), entry in entries.items()
        if number == first
        for leak in leaks_of(auditor, study, records[place, number], entry, auditor.claims[number])
    ]
    in_order = sorted(records, key=lambda pair: pair[::-1])
    write_comparison(study, [records[pair] for pair in in_order], auditor.claims, leaks)
    result = load(study.run.folder)
    if report:
        write_report([result], result.folder, workers)
    return result


def _refuse_sweeps(auditor: Auditor) -> None:
    """Refuse lists of values, since the comparison has one row for each defense and claim."""
    entries = [one.entry(one.start) for one in auditor.candidates]
    for cell in auditor.plan(defense=entries, observation=[{"kind": "all-links"}]).cells:
        for key in cell.swept:
            raise InputError(f"compare: {key} takes one value here. Compare at each in turn.")


def _label(auditor: Auditor, place: int, number: int) -> str:
    """Return the run's label for the defense with index `place` under the claim `number`."""
    label, keys = auditor.candidates[place].label, auditor.claims[number]
    if len(auditor.claims) == 1:
        return label
    bounds = [f"{one['quantity']} {one['bound']:g}" for one in auditor.claims]
    is_distinct = bounds.count(bounds[number]) == 1
    return (
        f"{label} at {keys['quantity']} {keys['bound']:g}"
        if is_distinct
        else f"{label} at claim {number + 1}"
    )


def _record(
    study: Study, candidate: Candidate, auditor: Auditor, pair: tuple[int, int], least: LeastNoise
) -> CalibrationRecord:
    """Record one calibration. It counts as proved only if the claim holds in the final run."""
    label, keys = _label(auditor, *pair) if least.value else "", auditor.claims[pair[1]]
    own = [one for one in stated(study.claims) if one.defense == label]
    holds = bool(own) and all(one.verdict == HOLDS and one.in_scope for one in own)
    labels = {_label(auditor, place, pair[1]) for place in range(len(auditor.candidates))}
    alike = [one for one in stated(study.claims) if one.defense in labels]
    quantity = QUANTITIES.get(keys["quantity"])
    return CalibrationRecord(
        defense=candidate.label,
        label=label,
        claim=pair[1],
        quantity=keys["quantity"],
        bound=keys["bound"],
        is_maximum=quantity is None or quantity.is_maximum,
        conditions=notation.listed(map(claims.conditions, alike)),
        noise=candidate.noise_at(least.value) if least.value else {},
        proved=least.proved and holds,
        note=UNCONFIRMED if least.proved and not holds else least.note,
    )


def command(fail_on_violation: bool = False, require_holds: bool = False, **options: Any) -> int:
    """Run `leaklab compare`, print its table, and return the exit status."""
    result = compare(**with_workers(options))
    study = Study(result)
    table = equal_privacy.table(study)
    say(f"{result.headline}.")
    print()
    say(table.caption)
    rows = [[f"{e.text} ({e.detail})" if e.detail else e.text for e in row] for row in table.rows]
    lines = [list(map(notation.for_terminal, line)) for line in (table.columns, *rows)]
    print_columns(lines, indent="  ")
    print("\nNotes:")
    for subject, text in equal_privacy.outcomes(study):
        say(f"{subject}: {text}", indent="  ")
    print(f"\nTable:   {result.folder / 'comparison.csv'}")
    if options.get("report", True):
        print(f"LaTeX:   {result.folder / 'tables' / 'comparison.tex'}")
        print(f"Figures: {result.folder / 'figures'}")
        print(f"Report:  {result.folder / 'report.html'}")
    return gate_status(result, fail_on_violation, require_holds)
