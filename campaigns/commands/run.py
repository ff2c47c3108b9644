"""Running a campaign from the terminal."""

import sys
from typing import Any

from ...reports import claims, headline, holding
from ...reports.study import Study
from ..results.result import Result
from ..running.runner import run
from ..running.workers import with_workers
from .summary import print_summary

_GATE_FAILED = 1


def command(fail_on_violation: bool = False, require_holds: bool = False, **options: Any) -> int:
    """Run `leaklab run`, print its summary, and return the exit status."""
    result = run(**with_workers(options))
    return conclude(result, options.get("report", True), fail_on_violation, require_holds)


def conclude(
    result: Result, report: bool, fail_on_violation: bool = False, require_holds: bool = False
) -> int:
    """Print a run's summary and the paths of its files, and return the exit status."""
    print_summary(result)
    print(f"Results: {result.folder / 'results.csv'}")
    if report:
        print(f"Report:  {result.folder / 'report.html'}")
    return gate_status(result, fail_on_violation, require_holds)


def gate_status(result: Result, fail_on_violation: bool, require_holds: bool) -> int:
    """Return the exit status under --fail-on-violation and --require-holds.

    It also prints why --require-holds fails, and warns if a flag passes only because nothing was
    tested, or only the first rounds were.
    """
    if fail_on_violation and not result.violated and (gap := _untested(Study(result))):
        print(f"leaklab: --fail-on-violation tested nothing: {gap}", file=sys.stderr)
    if require_holds and not result.holds:
        print(f"leaklab: --require-holds fails: {holding.why_not(Study(result))}", file=sys.stderr)
        return _GATE_FAILED
    if require_holds and (caveat := _coverage_caveat(Study(result))):
        print(f"leaklab: --require-holds passes, {caveat}", file=sys.stderr)
    return _GATE_FAILED if fail_on_violation and result.violated else 0


def _coverage_caveat(study: Study) -> str:
    if not (coverage := claims.coverage(headline.in_scope(study))):
        return ""
    return f"{coverage}. Later rounds may disclose more; observation.rounds listens longer."


def _untested(study: Study) -> str:
    """Say why nothing in this run could have shown a violation, or return ""."""
    bounded = [claim for claim in study.claims if claim.bound is not None]
    if not bounded:
        return "no claim has a bound in this setting. State one with [[claim]]."
    if not any(claims.is_tested(study, claim) for claim in bounded):
        return "no attack or exact value could have exceeded a bound. The notes say why."
    return ""
