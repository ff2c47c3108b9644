"""Each violation with one trial in which the attack worked, in enough detail to check by hand."""

import shlex
from collections.abc import Iterator, Sequence

from ....metrics.disclosure.component import Component
from ....metrics.verdicts import VIOLATED
from ... import notation
from ...blocks import Block, Entry, Section, Table, Witness, Witnesses
from ...drawing.charts import MOST_SERIES
from ...entries import witness_anchor
from ...reading import Scored, WitnessRecord
from ...study import Study, event
from .matrix import scope_notes

_IN_VIEW = 6
_MOST_UNCITED = 100
_MOST_COMPONENTS = 40
_COLUMNS = (
    "A witness follows one component of its target's secret, counting from c0. Received is the "
    "weighted sum that flowed in. The residual is what was sent minus what was received the round "
    "before: the target's own injection."
)


def section(studies: Sequence[Study], cited: Sequence[str]) -> Section:
    """Build the section of witnesses. Those that the page links to, `cited`, come first."""
    found: dict[str, Witness] = {}
    total, listed = 0, []
    for study in studies:
        details = {witness_anchor(study, w): w for w in study.witnesses if w.alpha}
        rows = _violations(study)
        total += len(rows)
        wanted = {*cited, *details}
        for place, row in enumerate(rows):
            if (anchor := witness_anchor(study, row)) in wanted or place < _MOST_UNCITED // len(
                studies
            ):
                found[anchor] = _witness(study, row, details.get(anchor))
                listed.append(row)
    blocks: list[Block] = []
    if found:
        # `cited` also has the witnesses of distinguishing games, which are in another section.
        ordered = [found[anchor] for anchor in dict.fromkeys([*cited, *found]) if anchor in found]
        text = (
            "A witness is the first trial in which an attack worked. One trial proves no rate, but "
            "it lets you follow the attack from what was overheard to the secret. "
            f"Each command rebuilds its trial. {about_folders(studies)}"
        )
        if total > len(found):
            text += f" Listed are {len(found):,} of {total:,} violations; results.csv has them all."
        how_to_read = [_COLUMNS] if any(one.overheard for one in ordered) else []
        blocks = [text, *how_to_read, Witnesses(ordered[:_IN_VIEW], ordered[_IN_VIEW:])]
        # On the page of a single run, earlier sections have given the notes on these cells.
        peers = studies[0].few_peers(MOST_SERIES) if len(studies) == 1 else []
        said = [row for row in studies[0].scored if row.cell in peers]
        blocks.append(scope_notes(listed, said))
    return Section("witnesses", "Witnesses", "Witnesses", blocks)


def about_folders(studies: Sequence[Study]) -> str:
    """Explain DIR, which the page's commands have in place of a path, as reports get moved."""
    if len(studies) == 1:
        return "DIR is the run's folder."
    return "DIR1 is the folder of run 1, and so on."


def plugin_options(study: Study) -> str:
    """Return the --plugin flags that a command needs to repeat this run."""
    return "".join(f" --plugin {shlex.quote(name)}" for name in study.manifest.plugin_files)


def _violations(study: Study) -> list[Scored]:
    # `strongest` is scored on half of the trials, and can show a violation that `scored` does not.
    rows = {
        (row.attack, event(row)): row
        for row in (*study.strongest, *study.scored)
        if row.verdict == VIOLATED and row.witness is not None
    }
    return sorted(rows.values(), key=lambda row: (not row.in_scope, row.alpha, -row.lower))


def _command(study: Study, row: Scored) -> str:
    # A label that starts with a dash would be read as an option.
    separator = "=" if row.adversary.startswith("-") else " "
    return (
        f"leaklab replay DIR{study.key} --trial {int(row.witness or 0)} --cell {row.cell} "
        f"--adversary{separator}{shlex.quote(row.adversary)} --metric {shlex.quote(row.metric)} "
        f"--alpha {row.alpha!r}{plugin_options(study)}"
    )


def _witness(study: Study, row: Scored, detail: WitnessRecord | None) -> Witness:
    title = f"{study.names.attack(row.attack)} against {study.names.cell(row.cell)}"
    title = f"Run {study.key}: {title}" if study.key else title
    summary = (
        f"{study.names.title(row.metric)} at {notation.accuracy(row.alpha or 0)}: "
        f"{notation.rate(row.estimate)} against a bound of {study.bounds.bound(row)}"
        f"{'' if row.in_scope else ', out of scope'}"
    )
    heading = (witness_anchor(study, row), title, summary, _command(study, row))
    if detail is None:
        return Witness(*heading, [f"The attack first worked in trial {int(row.witness or 0):,}."])
    story = (
        f"Trial {detail.trial:,}, agent {detail.target}, component c{detail.component} of "
        f"{detail.size:,}."
    )
    tables = _overheard(detail), _components(detail)
    return Witness(*heading, [story], detail.steps, list(_outcome(detail)), *tables)


def _digits(value: float | None, blank: str = "no guess") -> str:
    return blank if value is None else f"{value + 0.0:.12g}"


def _outcome(detail: WitnessRecord) -> Iterator[tuple[str, str]]:
    if detail.estimate is None:
        return
    estimate, truth = detail.estimate[detail.component], detail.truth[detail.component]
    yield "Estimate", _digits(estimate)
    yield "Truth", _digits(truth)
    if estimate is not None:
        yield "Error", notation.number(abs(estimate - truth), 2)
    if detail.metric == Component.name:
        recovered = round(detail.outcome * detail.size)
        yield "Components recovered", f"{recovered:,} of {detail.size:,}"
    elif detail.l1_error is not None:
        yield "All errors together", notation.number(detail.l1_error, 2)


def _overheard(detail: WitnessRecord) -> Table | None:
    # A witness may list no sent values if the defense has its own loop.
    if all(heard.sent is None for heard in detail.rounds):
        return None
    rows = [
        [
            Entry(str(heard.round)),
            Entry(_digits(heard.sent, "not heard")),
            Entry(_digits(heard.received, "missed")),
            Entry(_digits(heard.residual, "unknown")),
        ]
        for heard in detail.rounds
    ]
    is_cut = len(rows) < detail.rounds_run
    caption = f"The first {len(rows)} of {detail.rounds_run:,} rounds." if is_cut else ""
    return Table("What was overheard", caption, ["Round", "Sent", "Received", "Residual"], rows)


def _components(detail: WitnessRecord) -> Table | None:
    if detail.estimate is None:
        return None
    pairs = list(enumerate(zip(detail.estimate, detail.truth, strict=True)))
    rows = [
        [
            Entry(f"c{k}"),
            Entry(_digits(estimate)),
            Entry(_digits(truth) if k < detail.size else "null"),
        ]
        for k, (estimate, truth) in pairs[:_MOST_COMPONENTS]
    ]
    caption = f"The first {len(rows)} of {len(pairs):,}." if len(rows) < len(pairs) else ""
    return Table("Every component", caption, ["Component", "Estimate", "Truth"], rows, folded=True)
