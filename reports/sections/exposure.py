"""The heatmaps of how much each single curious agent learns about each other agent."""

import math
from collections.abc import Iterator
from functools import partial

from .. import notation, scales
from ..blocks import Block, Plot, Plots, Section
from ..drawing.heatmap import Square, heatmap
from ..ranking import WHOLE, grouped
from ..reading import COALITION
from ..scales import Scale, Seen
from ..spans import Span
from ..study import Study
from ..summary import agent_rates, exposures, why_exposures_may_be_more

_MOST_DRAWN = 6
_MOST_NAMED = 6
_FILE_NAMES = {"mutual-information": "information", WHOLE: "rate"}


def section(study: Study) -> Section:
    """Build the section with a heatmap for each setting and measure of leakage."""
    plots = [plot for cells in mapped(study) for plot in _plots(study, cells)]
    blocks: list[Block] = []
    if plots:
        text = (
            "Each row is an observer on its own, and each column an agent whose secret it is "
            "after. Darker means more is learned, and a blank square was not measured."
        )
        if len(plots) > _MOST_DRAWN:
            text += f" Only the first {_MOST_DRAWN} maps are drawn."
        blocks = [text, Plots(plots[:_MOST_DRAWN])]
    return Section("exposure", "Who learns what", "Who learns how much of whom", blocks)


def in_brief(study: Study) -> list[tuple[str, str]]:
    """Return a note that names the exposed agents, which a rate over all targets would hide."""
    alike = grouped(exposures(study), lambda one: f"{notation.agents(one.agents)} {one.how}")
    parts = []
    for who, found in alike.items():
        names = [study.names.cell(one.cell) for one in found]
        defenses = "the defense" if len(names) == 1 else "the defenses"
        parts.append(f"{who} under {defenses} {notation.listed(names, _MOST_NAMED)}")
    text = f"Disclosed more often than not: {notation.first_few(parts, _MOST_NAMED)}."
    said = " ".join(filter(None, [text * bool(parts), why_exposures_may_be_more(study)]))
    return [("Exposed agents", said)] if said else []


def mapped(study: Study) -> list[list[int]]:
    """Return the groups of cells that get a heatmap.

    The cells of a group differ only in their observer. In at least two, that is a single agent.
    """
    lone = (cell.cell for cell in study.cells if len(cell.members or ()) <= 1 and not cell.size)
    groups = grouped(lone, lambda cell: study.names.cell(cell, with_observer=False)).values()
    maps = [cells for cells in groups if sum(bool(study.cells[c].members) for c in cells) > 1]
    return sorted(maps, key=lambda cells: study.lead.cell not in cells)[:_MOST_DRAWN]


def _plots(study: Study, cells: list[int]) -> Iterator[Plot]:
    graph = study.graph_of(cells)
    found = [*scales.of_quantities(study), *scales.of_exact_values(study)]
    if scales.says_something(study, agent_rates(study, cells)):
        found.append(scales.of_rate(study, WHOLE))
    for scale in found:
        spans = {
            (_observer(study, seen), agent): span
            for seen in scale.seen
            if seen.cell in cells or _is_worst_agent(study, seen.cell, cells[0])
            for agent, span in seen.targets.items()
        }
        squares = {place: square for place, s in spans.items() if (square := _square(scale, s))}
        # If the observer is told the true average, mu can be infinite in every square. Skip such a
        # map.
        if any(math.isfinite(square.value) for square in squares.values()):
            targets = list(dict.fromkeys([*(graph.names if graph else ()), *(a for _, a in spans)]))
            observers = list(dict.fromkeys(observer for observer, _ in spans))
            label = "" if scale.axis.is_rate else scale.axis.label
            sides = ("Observer", observers), ("Target", targets)
            yield Plot(
                f"exposure-{cells[0]}-{_FILE_NAMES.get(scale.name, scale.name)}",
                f"{label or 'Rates'}: {study.names.cell(cells[0], with_observer=False)}",
                f"Each square has the {scale.words}.",
                partial(heatmap, squares, *sides, label, scale.is_maximum),
                [
                    {"observer": observer, "target": agent} | scale.axis.columns(span)
                    for (observer, agent), span in spans.items()
                ],
            )


def _is_worst_agent(study: Study, cell: int, beside: int) -> bool:
    """Whether `cell` covers every single curious agent, and is otherwise like the cell `beside`.

    Its worst agent gets a row too, since the other rows may be only a sample of the agents.
    """
    alike = study.names.cell(cell, with_observer=False) == study.names.cell(
        beside, with_observer=False
    )
    return alike and (study.cells[cell].size, study.cells[cell].observation) == (1, COALITION)


def _observer(study: Study, seen: Seen) -> str:
    covers_all_coalitions = study.cells[seen.cell].size
    return (
        notation.agents(seen.members) if covers_all_coalitions else study.names.observer(seen.cell)
    )


def _square(scale: Scale, span: Span) -> Square | None:
    if scale.axis.is_rate:
        return Square.of_rate(span.at or 0)
    return Square.of_span(span, scale.is_maximum)
