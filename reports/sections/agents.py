"""The network drawn with its most exposed agents, and a table of the rates by agent."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .. import notation, scales
from ..blocks import Block, Entry, Plot, Plots, Section, Table, file_name
from ..drawing import network
from ..ranking import WHOLE
from ..records import DrawnGraph
from ..scales import Scale, Seen
from ..settings import DefenseSetting, drawn_settings
from ..spans import Span
from ..study import Study
from ..summary import EXPOSED
from . import exposure

_MOST_DRAWN = 6
_LONGEST_NAME = 40
_MOST_LISTED = 60
_MOST_UNFOLDED = 12


class _Leak(NamedTuple):
    """What a defense leaks to its worst observer. `exposed` is empty if no target stands out."""

    setting: DefenseSetting
    graph: DrawnGraph
    seen: Seen
    exposed: list[str]


def section(study: Study) -> Section:
    """Build the section on which agents are exposed."""
    blocks: list[Block] = []
    if (scale := by_agent(study)) and (leaks := list(_leaks(study, scale))[:_MOST_DRAWN]):
        blocks = [_introduction(scale, leaks), Plots(list(_plots(study, scale, leaks)))]
    blocks += _rates(study)
    return Section("coalition", "Agents", "Which agents are exposed", blocks)


def by_agent(study: Study) -> Scale | None:
    """Return the first measure of leakage that has a finite value for some agent, or None."""
    found = [*scales.leading(study), *scales.of_quantities(study)]
    with_values = [one for one in found if any(map(math.isfinite, _values(*one.seen)))]
    return next(iter(with_values), None)


def _values(*observers: Seen) -> list[float]:
    return [span.at for seen in observers for span in seen.targets.values() if span.at is not None]


def _worst(scale: Scale, setting: DefenseSetting) -> Seen | None:
    """Choose the observer who learns most. Coalitions go first, as the figure can mark them."""

    def harm(seen: Seen) -> tuple[bool, float, int, float]:
        leaks = [float(f"{scale.leakage(span):.9g}") for span in seen.targets.values()]
        return bool(seen.members), max(leaks), len(seen.members), sum(map(math.atan, leaks))

    # Skip an observer with a value for only one of several targets, as a distinguishing game gives.
    # That target would wrongly look the most exposed.
    own = (seen for seen in scale.seen if seen.cell in setting.cells)
    own = (
        seen for seen in own if _values(seen) and len(_values(seen)) >= min(2, len(seen.targets))
    )
    return max(own, key=harm, default=None)


def _most_exposed(scale: Scale, seen: Seen) -> list[str]:
    if scale.axis.is_rate:
        return [name for name, span in seen.targets.items() if (span.lower or 0) > EXPOSED]
    leaks = {name: scale.leakage(span) for name, span in seen.targets.items()}
    top = max(leaks.values())
    return [name for name, leak in leaks.items() if math.isclose(leak, top, rel_tol=1e-6)]


def _leaks(study: Study, scale: Scale) -> Iterator[_Leak]:
    for setting in drawn_settings(study):
        if (seen := _worst(scale, setting)) and (graph := study.graph_of(setting.cells)):
            exposed = _most_exposed(scale, seen)
            # For an eavesdropper, a network in one colour would only repeat the table of claims.
            if seen.members or 0 < len(exposed) < len(seen.targets):
                all_alike = len(exposed) == len(seen.targets) > 1 and not scale.axis.is_rate
                yield _Leak(setting, graph, seen, [] if all_alike else exposed)


def _limits(scale: Scale, leaks: list[_Leak]) -> tuple[float, float]:
    """Return one range of colours for all networks. It starts at 0 if values hardly differ."""
    finite = list(filter(math.isfinite, _values(*(leak.seen for leak in leaks))))
    if scale.axis.is_rate or not any(finite):
        return 0.0, 1.0
    return min(finite) if min(finite) < 0.8 * max(finite) else 0.0, max(finite)


def _plots(study: Study, scale: Scale, leaks: list[_Leak]) -> Iterator[Plot]:
    names = [file_name(leak.setting.defense)[:_LONGEST_NAME].strip("-").lower() for leak in leaks]
    is_named = not scale.axis.is_rate and all(names) and len(set(names)) == len(names)
    for name, leak in zip(names, leaks, strict=True):
        setting, graph, seen, exposed = leak
        values = {agent: span.at for agent, span in seen.targets.items() if span.at is not None}
        yield Plot(
            f"network-{name}" if is_named else f"coalition-{seen.cell}",
            setting.name,
            _caption(study, scale, leak),
            partial(
                network.figure, graph, seen.members, values, exposed, scale, _limits(scale, leaks)
            ),
            [
                {"agent": agent, "curious": agent in seen.members}
                | scale.axis.columns(seen.targets.get(agent, Span(None, None, None)))
                for agent in graph.names
            ],
        )


def _caption(study: Study, scale: Scale, leak: _Leak) -> str:
    seen, exposed = leak.seen, leak.exposed
    who = f"What {leak.setting.name} shows to {study.names.observer(seen.cell, seen.members)}."
    if scale.axis.is_rate:
        found = "No agent is shown to be disclosed more often than not."
        if exposed:
            found = f"Disclosed more often than not: {notation.agents(exposed)}."
        unsure = [a for a, s in seen.targets.items() if (s.lower or 0) <= EXPOSED < (s.upper or 0)]
        more = f" The trials are too few to tell for {notation.agents(unsure)}." if unsure else ""
        return f"{who} {found}{more}"
    worst = f"{scale.name} is {scale.worst(seen.targets.values()).ends}"
    if not exposed:
        return f"{who} All targets are drawn alike, and for the worst {worst}."
    return f"{who} Most exposed: {notation.agents(exposed)}, where {worst}."


def _introduction(scale: Scale, leaks: list[_Leak]) -> str:
    is_curious = any(leak.seen.members for leak in leaks)
    whom = "the curious agents who learn most" if is_curious else "the eavesdropper"
    text = (
        f"Where an agent sits decides what is learned of it. Its colour gives the {scale.words}, "
        f"as seen by {whom}."
    )
    spans = [span for leak in leaks for span in leak.seen.targets.values()]
    if not scale.axis.is_rate and not all(span.is_exact for span in spans):
        text += " Of a bracket, the end from a proof is drawn, or else that from an attack."
    if any(network.is_numbered(leak.graph.names) for leak in leaks):
        text += " Nodes are numbered in the order of the figure's CSV file."
    return f"{text} Only fixed links are drawn."


def _rates(study: Study) -> list[Table]:
    """Tabulate the rates by agent for cells without a heatmap, if they are worth showing."""
    on_a_map = {cell for cells in exposure.mapped(study) for cell in cells}
    if study.calibrations or not scales.says_something(study, study.at(study.agents, WHOLE)):
        return []
    scale = scales.of_rate(study, WHOLE)
    observers = [seen for seen in scale.seen if seen.cell in set(study.shown) - on_a_map]
    # The rate of a single target would only repeat that of its cell.
    if not any(len(seen.targets) > 1 or seen.members for seen in observers):
        return []
    highest: dict[str, float] = {}
    for agent, span in (item for seen in observers for item in seen.targets.items()):
        highest[agent] = max(highest.get(agent, 0), span.at or 0)
    agents = sorted(highest, key=lambda agent: -highest[agent])[:_MOST_LISTED]
    caption = (
        f"How often each agent's whole vector was recovered within {notation.accuracy(study.alpha)}"
        f" by the attack that is best against it, on held-out trials.{study.selection}"
    )
    if len(agents) < len(highest):
        caption += f" These are the {len(agents)} most disclosed of {len(highest):,} agents."
    graph = study.graph_of([observers[0].cell])
    names = graph.names if graph and network.is_numbered(graph.names) else []
    body = [
        [
            Entry(agent, f"node {names.index(agent) + 1}" if agent in names else ""),
            *(_entry(scale, seen.targets.get(agent)) for seen in observers),
        ]
        for agent in agents
    ]
    columns, folded = (
        ["Agent", *(study.names.cell(s.cell) for s in observers)],
        len(body) > _MOST_UNFOLDED,
    )
    return [Table("Disclosure by agent", caption, columns, body, name="agents", folded=folded)]


def _entry(scale: Scale, span: Span | None) -> Entry:
    return Entry("") if span is None else replace(scale.entry(span), shade=span.at or 0)
