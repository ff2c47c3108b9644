"""Running a campaign from the terminal."""

import textwrap
from typing import Any

from ...metrics.verdicts import RESPECTED, VIOLATED
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from .printing import print_table

_MOST_LINES = 24
_VIOLATION_STATUS = 1


def command(fail_on_violation: bool = False, **options: Any) -> int:
    result = run(**with_workers(options))
    _print_verdicts(result)
    print(f"Results: {result.folder / 'results.csv'}")
    if options.get("report", True):
        print(f"Report:  {result.folder / 'report.html'}")
    return _VIOLATION_STATUS if fail_on_violation and result.violated else 0


def _print_verdicts(result: Result) -> None:
    from ...reports.summary import exposed_agents
    from ..readers.names import listing

    summary = result.summary
    if len(summary) > _MOST_LINES:
        summary = summary.sort_values("verdict", key=lambda v: v != VIOLATED, kind="stable")
    shown = summary.head(_MOST_LINES)
    print(f"The best attacks within alpha = {summary['alpha'].max():g}:")
    print_table(
        shown.drop(columns=["alpha", "scope_note"]).rename(columns={"in_scope": "in scope"})
    )
    if len(summary) > len(shown):
        print(f"... and {len(summary) - len(shown):,} more.")
    print()
    noted = shown[shown["bound"].notna() & (shown["scope_note"] != "")].drop_duplicates("defense")
    for defense, note in zip(noted["defense"], noted["scope_note"], strict=True):
        print(textwrap.fill(f"Scope of {defense}: {note}", 100, subsequent_indent="  "))
    for cell, names in list(exposed_agents(result).items())[:_MOST_LINES]:
        print(
            f"Under {result.cells[cell]['defense']}, agents.csv shows as exposed: {listing(names)}"
        )
    counts = result.results["verdict"].value_counts()
    print(f"All rows: {', '.join(f'{count:,} {verdict}' for verdict, count in counts.items())}.")
    if VIOLATED in counts:
        covered = result.results.loc[result.results["verdict"] == VIOLATED, "in_scope"].sum()
        print(f"Of the violations, {covered:,} are in scope.")
    if RESPECTED in counts:
        print("`respected` means only that these attacks stayed within the bound.")
