"""Leakage against the rounds overheard, the number of colluders, and distance in the network."""

from collections.abc import Callable, Iterator

from .. import reading, scales
from ..blocks import Block, Plot, Plots, Section
from ..distances import hops_from
from ..drawing import along
from ..drawing.along import Curve, Point
from ..ranking import grouped
from ..scales import Axis, Scale
from ..settings import ROUNDS_HEARD, DefenseSetting, drawn_settings, key_axis
from ..spans import Span
from ..study import Study
from .agents import by_agent

_ROUNDS = Axis("rounds", key_axis(ROUNDS_HEARD).label)
_COLLUDERS = Axis("colluders", "Number of colluding agents")
_DISTANCE = Axis("distance", "Distance from the observer, in links")
_OBSERVERS = {
    reading.COALITION: "curious agents",
    reading.ALL_LINKS: "an eavesdropper",
}

# By the kind of observation, pairs of an x coordinate and the leakage there.
Values = dict[str, list[tuple[int, Span]]]


def section(study: Study) -> Section:
    """Build the figures of leakage against rounds, colluders and distance."""
    plots: list[Plot] = []
    for scale in scales.leading(study)[:1] if study.calibrations else scales.leading(study):
        # Rates against the rounds overheard are left to sweeps.py.
        for axis in (_COLLUDERS,) if scale.axis.is_rate else (_ROUNDS, _COLLUDERS):
            is_stored = any(leak.along == axis.column for leak in study.leaks)
            plots += _plots(study, scale, axis, _stored if is_stored else _swept)
    if nearby := by_agent(study):
        plots += _plots(study, nearby, _DISTANCE, _by_distance)
    blocks: list[Block] = [Plots(plots)] if plots else []
    if plots and study.calibrations:
        claim = study.first_calibrations[0].statement
        blocks.insert(0, f"Each defense has the noise that {claim} needs.")
    return Section("leakage", "Leakage", "What the leak depends on", blocks)


def _plots(
    study: Study,
    scale: Scale,
    axis: Axis,
    values_of: Callable[[Study, Scale, Axis, DefenseSetting], Values],
) -> Iterator[Plot]:
    curves: dict[str, list[Curve]] = {}
    for setting in drawn_settings(study):
        for kind, values in values_of(study, scale, axis, setting).items():
            if len(points := _worst_at_each(scale, values)) > 1:
                curves.setdefault(kind, []).append(Curve(setting.name, setting.place, points))
    for turn, kind in enumerate(sorted(curves, key=lambda kind: kind != reading.COALITION)):
        name = f"leakage-{axis.column}-{scale.name}" + f"-{kind}" * (turn > 0)
        title = f"Leakage against {axis.column}, to {_OBSERVERS.get(kind, kind)}"
        caption = f"The {scale.words} for the worst target{_whose(study, axis, kind)}."
        yield from along.plot(name, title, caption, curves[kind], axis, scale.axis, scale.bounds)


def _whose(study: Study, axis: Axis, kind: str) -> str:
    if axis == _DISTANCE:
        return " at each distance, over the curious agents that were attacked"
    if axis == _ROUNDS:
        is_one = study.leaks and kind == reading.COALITION
        who = "the agents who learn most in the end stop" if is_one else "the observer stops"
        return f", if {who} listening after so many rounds"
    if any(leak.along == axis.column for leak in study.leaks):
        return (
            ", as the agents nearest to it join the worst coalition one by one. Another coalition "
            "of that size may learn more: `--coalitions` finds the worst"
        )
    if all(cell.size for cell in study.cells if len(cell.members or ()) > 1):
        return " of the worst coalition of each size"
    return " of this run's coalitions"


def _worst_at_each(scale: Scale, values: list[tuple[int, Span]]) -> list[Point]:
    places = grouped(values, lambda pair: pair[0])
    return [
        Point(Span.exactly(x), scale.worst(span for _, span in places[x])) for x in sorted(places)
    ]


def _swept(study: Study, scale: Scale, axis: Axis, setting: DefenseSetting) -> Values:
    """Collect the values along an axis from the run's own cells."""
    values: Values = {}
    cells = [study.cells[cell] for cell in setting.cells if cell in scale.by_cell]
    if axis == _ROUNDS:
        # Coalitions of different sizes may listen for different rounds, so keep only the smallest.
        by_observation = grouped(cells, lambda cell: cell.observation)
        fewest = {
            kind: min(len(c.members or ()) for c in own) for kind, own in by_observation.items()
        }
        cells = [cell for cell in cells if len(cell.members or ()) == fewest[cell.observation]]
    for cell in cells:
        count = cell.rounds if axis == _ROUNDS else len(cell.members or ())
        span = scale.by_cell[cell.cell]
        # With the key `to_the_end` a proof covers all rounds, so keep only the end from an attack,
        # which does depend on the rounds overheard.
        if axis == _ROUNDS and study.manifest.campaign.get("to_the_end") and not span.is_exact:
            lower, upper = (span.lower, None) if scale.is_maximum else (None, span.upper)
            span = Span.of_bracket(lower, upper, scale.is_maximum)
        values.setdefault(cell.observation, []).append((count, span))
    return values


def _stored(study: Study, scale: Scale, axis: Axis, setting: DefenseSetting) -> Values:
    """Collect the values along an axis from the proofs that `leaklab compare` stored."""
    values: Values = {}
    for one in study.leaks:
        if (one.defense, one.along, one.quantity) == (setting.name, axis.column, scale.name):
            span = Span.of_bracket(one.lower, one.upper, scale.is_maximum)
            values.setdefault(one.observation, []).append((one.count, span))
    return values


def _by_distance(study: Study, scale: Scale, _: Axis, setting: DefenseSetting) -> Values:
    """Collect the targets' values by their distance from the run's smallest coalitions."""
    graph, values = study.graph_of(setting.cells), Values()
    observers = [seen for seen in scale.seen if seen.cell in setting.cells and seen.members]
    fewest = min((len(seen.members) for seen in observers), default=0)
    for seen in observers:
        if graph and len(seen.members) == fewest:
            hops = hops_from(graph, seen.members)
            found = _with_hops(seen.targets, hops)
            values.setdefault(study.cells[seen.cell].observation, []).extend(found)
    return values


def _with_hops(targets: dict[str, Span], hops: dict[str, int]) -> Iterator[tuple[int, Span]]:
    return ((hops[name], span) for name, span in targets.items() if name in hops)
