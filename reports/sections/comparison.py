"""Several runs on one page: how their settings differ, and how their results do."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from .. import headline, notation
from ..blocks import Block, Entry, Finding, Notes, Plot, Plots, Section, Table
from ..drawing import charts
from ..entries import best_name, bound_entry, bound_name, measured_entry
from ..notation import listed
from ..reading import Manifest, Scored
from ..run_data import RunData
from ..study import MOST_SHOWN, Study
from .attacks.matrix import scope_notes

_ABSENT = "not set"
_ENTRIES = {"defense": "the defenses", "adversary": "the adversaries"}


def studies_of(runs: Sequence[RunData]) -> list[Study]:
    """Return a Study of each run, numbered from 1, all at one alpha if the runs share any."""
    alone = [Study(run) for run in runs]
    shared = set.intersection(*(set(study.alphas) for study in alone))
    alpha = min({study.alpha for study in alone} & shared or shared, default=None)
    return [Study(run, str(place), alpha) for place, run in enumerate(runs, 1)]


def overview(studies: list[Study]) -> Finding:
    """Build the top of the page, with the title and opening paragraph of each run's report."""
    keys = [key for key in differences(studies) if not key.startswith("version of")]
    lede = f"They differ in {listed(keys)}." if keys else "Their settings are the same."
    notes = []
    for study in studies:
        alone = Study(study.run)
        text = f"{headline.title(alone)}. {headline.lede(alone)}"
        remarks = map(notation.without_folders, study.manifest.notes)
        notes.append((_name(study), " ".join([text, *remarks])))
    risk = sum(1 - study.manifest.confidence for study in studies)
    certainty = (
        f"The intervals of each run hold together with {listed(s.confidence for s in studies)} "
        f"confidence, and those of all runs with at least "
        f"{notation.confidence(round(max(0.0, 1 - risk), 12))}. Respected only means that these "
        "attacks failed."
    )
    title = f"{len(studies)} runs compared"
    about = " · ".join(study.run.folder.resolve().name for study in studies)
    return Finding(about, title, lede, certainty, [], Notes("What each run found", notes))


def differences(studies: Sequence[Study]) -> dict[str, list[str]]:
    """Return each setting that differs between the runs, with its value in each."""
    flat = [_settings(study.manifest) for study in studies]
    differing = {}
    for owner, key in dict.fromkeys(place for settings in flat for place in settings):
        # A defense or attack that a run lacks counts as one difference, not one for each of its
        # keys.
        having = [one for one in flat if any(place[0] == owner for place in one)]
        if any(one.get((owner, key)) != having[0].get((owner, key)) for one in having):
            differing[f"{key} of {owner}" if owner else key] = [
                notation.setting(one.get((owner, key), _ABSENT)) for one in flat
            ]
    return differing


def settings_section(studies: list[Study]) -> Section:
    """Build the table of the settings in which the runs differ."""
    rows = [[Entry(key), *map(Entry, values)] for key, values in differences(studies).items()]
    columns = ["Setting", *map(_name, studies)]
    caption = "Every other setting is the same."
    table = Table("Differences", caption, columns, rows, "differences", text_columns=len(columns))
    return Section("settings", "Settings", "Where the runs differ", [table] if rows else [])


def results_section(studies: list[Study]) -> Section:
    """Build the tables and figures of each run's strongest attacks."""
    alphas = {study.alpha for study in studies}
    text = "The strongest attack on each defense, chosen and scored on separate trials. "
    if len(alphas) == 1:
        text += f"All rates are at {notation.accuracy(studies[0].alpha)}."
    else:
        text += f"The runs share no {notation.ALPHA}, so their rates are not like for like."
    if any(len(_cells(study, studies)) < len(study.cells) for study in studies):
        text += " Of a sweep, each defense is shown in the setting nearest to its run's headline."
    plots, tables = [], []
    for metric in dict.fromkeys(metric for study in studies for metric in study.metrics):
        if found := _rows(studies, metric):
            plots.append(_plot(found, metric, len(alphas) > 1))
            tables.append(_table(found, metric))
    blocks: list[Block] = [text, Plots(plots), *tables]
    for study in studies:
        cells = _cells(study, studies)
        items = [*scope_notes(study.at(study.strongest, cells=cells)).items]
        items += [
            (study.names.cell(c), study.cells[c].remark) for c in cells if study.cells[c].remark
        ]
        blocks.append(Notes(f"Scope (†) and remarks, run {study.key}", items))
    return Section("results", "Results", "Results side by side", blocks)


def _name(study: Study) -> str:
    return f"Run {study.key}: {study.run.folder.resolve().name}"


def _settings(manifest: Manifest) -> dict[tuple[str, str], Any]:
    """Flatten a run's settings into {(owner, key): value}.

    The owner is the label of the defense or attack that has the key, and otherwise "".
    """
    flat: dict[tuple[str, str], Any] = {}
    for name, value in manifest.campaign.items():
        if name in _ENTRIES:
            labels = [entry.get("label", entry["name"]) for entry in value]
            flat["", _ENTRIES[name]] = ", ".join(sorted(labels))
            for label, entry in zip(labels, value, strict=True):
                flat |= {(label, f"{name}.{k}"): v for k, v in entry.items() if k != "label"}
        elif isinstance(value, list) and all(isinstance(table, dict) for table in value):
            flat["", name] = "; ".join(map(notation.settings, value))
        elif isinstance(value, dict):
            flat |= {("", f"{name}.{key}"): item for key, item in value.items()}
        else:
            flat["", name] = value
    flat["", "the contents of the inputs"] = (
        ", ".join(sorted(digest[:12] for digest in manifest.inputs.values())) or "none"
    )
    flat |= {("", f"the code of {name}"): digest[:12] for name, digest in manifest.plugins.items()}
    return flat | {("", f"version of {name}"): v for name, v in manifest.versions.items()}


def _cells(study: Study, studies: list[Study]) -> list[int]:
    few = sum(len(other.cells) for other in studies) <= 2 * MOST_SHOWN
    return list(range(len(study.cells))) if few else study.few_peers(MOST_SHOWN)


def _rows(studies: list[Study], metric: str) -> list[tuple[Study, Scored]]:
    groups: dict[str, list[tuple[Study, Scored]]] = {}
    for study in studies:
        for row in study.at(study.strongest, metric, _cells(study, studies)):
            groups.setdefault(study.names.cell(row.cell), []).append((study, row))
    return [pair for group in groups.values() for pair in group]


def _plot(found: list[tuple[Study, Scored]], metric: str, with_alpha: bool) -> Plot:
    lines = [
        charts.Line.of(
            f"{study.names.cell(row.cell)}, run {study.key}"
            + (f", {notation.accuracy(study.alpha)}" if with_alpha else ""),
            row,
            {bound_name(study, [row]): row.bound, "floor": study.cells[row.cell].floor},
        )
        for study, row in found[: 2 * MOST_SHOWN]
    ]
    caption = "The strongest attack in each run, with its interval."
    if len(lines) < len(found):
        caption += f" These are the first {len(lines)} rows of the table."
    draw = partial(charts.rates_in_rows, lines, found[0][0].names.subject(metric))
    return Plot(f"comparison-{metric}", found[0][0].names.title(metric), caption, draw)


def _table(found: list[tuple[Study, Scored]], metric: str) -> Table:
    rows = [
        [
            study.names.heading(row.cell),
            Entry(study.key),
            Entry(best_name(study, row)),
            Entry(notation.number(study.alpha, 4)),
            measured_entry(study, row),
            bound_entry(study, row),
        ]
        for study, row in found
    ]
    columns = ["Defense", "Run", "Strongest attack", notation.ALPHA, "Rate", "Bound"]
    title = f"Strongest attacks on {found[0][0].names.subject(metric)}"
    return Table(title, "", columns, rows, f"comparison-{metric}", text_columns=3)
