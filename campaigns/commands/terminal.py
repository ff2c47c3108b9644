"""Each command: a call to its Python function, and what to print of the answer."""

import json
import sys
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

from ... import campaigns
from ...defenses.errors import InputError
from ...metrics.verdicts import RESPECTED, VIOLATED
from .printing import number, print_table

_MOST_WORKERS = 8
_MOST_LINES = 24
_VIOLATION_STATUS = 1


def _with_workers(options: dict[str, Any]) -> dict[str, Any]:
    from ..running.workers import usable_cores

    return {"workers": min(usable_cores(), _MOST_WORKERS)} | options


def _run(fail_on_violation: bool = False, **options: Any) -> int:
    result = campaigns.run(**_with_workers(options))
    _print_verdicts(result)
    print(f"Results: {result.folder / 'results.csv'}")
    if options.get("report", True):
        print(f"Report:  {result.folder / 'report.html'}")
    return _VIOLATION_STATUS if fail_on_violation and result.violated else 0


def _print_verdicts(result: "campaigns.Result") -> None:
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


def _report(folders: list[str], **options: Any) -> None:
    print(f"Report: {campaigns.report(*folders, **options)}")


def _replay(**options: Any) -> None:
    print(campaigns.replay(**options))


def _bound(**options: Any) -> None:
    from .bound import MEANINGS

    table = campaigns.bound(**options).set_index("alpha")
    shown = table[list(MEANINGS)].map(number)
    for name in ("beta", "beta_hidden_degree"):
        logs = table[f"log10_{name}"]
        shown[name] = shown[name].where(logs > -300, logs.map("10^{:.1f}".format))
    shown = shown.rename(columns=MEANINGS, index=number).T
    print_table(shown.reset_index(names=f"p = {table['p'].iloc[0]:g}, alpha ="))
    print("\nRates that do not change with alpha are of exact recovery; luck adds to them.")
    print("F is the adversary's belief about the degree; F = 1 is the kindest reading.")


def _tune(**options: Any) -> None:
    tuned = campaigns.tune(**_with_workers(options))
    best = tuned.measured
    outcome = (
        f"Confirmed as far as {best['trials']:,} trials can tell: no attack exceeds the claim."
    )
    outcome = outcome if tuned.confirmed else "NOT confirmed."
    print(
        f'[[defense]]\nname = "masked-shares"\nk2 = {tuned.k2}\nnoise_std = {tuned.noise_std!r}\n'
        f"gamma = {tuned.gamma!r}\n\n"
        f"Claim: `{best['metric']}` disclosure of at most {number(tuned.bound)}.\n"
        f"Cost: {tuned.rounds:.0f} rounds to reach {tuned.precision:g}, against "
        f"{tuned.plain_rounds:.0f} with no defense. Rounding leaves errors of up to "
        f"{tuned.error:.1e} in the average.\n"
        f"This covers estimates within {best['alpha']:g} only; coarser ones may well succeed.\n"
        f"{outcome} The best attack, {best['adversary']}, got {number(best['estimate'])} "
        f"({number(best['lower'])} to {number(best['upper'])})."
    )
    if not tuned.confirmed:
        print(best["scope_note"])
    print(f"Results: {tuned.campaign.folder / 'results.csv'}")


def _solve(**options: Any) -> None:
    as_json = options.pop("json", False)
    solution = campaigns.solve(**options)
    answer = solution.as_dict()
    if as_json:
        print(json.dumps(answer, indent=1, allow_nan=False))
        return
    print("The average of the objectives, on [{:g}, {:g}]:".format(*solution.interval))
    for key in ("minimum", "minimizer", "degree", "rounds", "method"):
        print(f"{key:<10} {answer[key]}")
    for note in solution.notes:
        print(note)


def _reproduce(**options: Any) -> None:
    reproduction = campaigns.reproduce(**options, progress=partial(print, file=sys.stderr))
    print_table(reproduction.checks)
    print(f"Report: {reproduction.page}")


def _export(**options: Any) -> None:
    print(f"To audit the recording: leaklab run {campaigns.export(**options)}")


def _list(topic: str | None = None, **options: Any) -> None:
    from ..naming import canonical, unknown

    table = campaigns.catalogue(**options)
    if topic is None:
        chosen = table[table["kind"].isin(["preset", "defense", "adversary"])]
    else:
        plurals = {"presets": "preset", "defenses": "defense", "adversaries": "adversary"}
        wanted = plurals.get(canonical(topic), canonical(topic))
        chosen = table[(table["kind"] == wanted) | (table["name"] == wanted)]
        if chosen.empty:
            known = filter(None, dict.fromkeys([*table["kind"], *table["name"]]))
            raise InputError(f"list: {unknown('topic', topic, known)}")
    for kind, entries in chosen.groupby("kind", sort=False):
        print(f"{kind}:")
        for name, keys in entries.groupby("name", sort=False):
            _print_entry(f"  {name}", keys["about"].iloc[0])
            settings = [
                f"{k}={d}" if d else k
                for k, d in zip(keys["key"], keys["default"], strict=True)
                if k
            ]
            if topic is not None:
                for setting, meaning in zip(settings, keys["meaning"], strict=False):
                    _print_entry(f"    {setting}", meaning)
            elif settings:
                _print_entry("", "  ".join(settings))
        print()
    if topic is None:
        print("`leaklab list TOPIC` explains the keys of a name above, or of: campaign, network,")
        print("secrets, observation, recording.")


def _print_entry(head: str, text: str) -> None:
    print(
        textwrap.fill(text, 100, initial_indent=f"{head:<27} ", subsequent_indent=" " * 28) or head
    )


def _init(**options: Any) -> None:
    path = campaigns.init(**options)
    print(f"Wrote {path}. Edit it, then: leaklab run {path}")


COMMANDS: dict[str, Callable[..., int | None]] = {
    "run": _run,
    "report": _report,
    "replay": _replay,
    "bound": _bound,
    "tune": _tune,
    "solve": _solve,
    "reproduce": _reproduce,
    "export": _export,
    "list": _list,
    "init": _init,
}
