"""Find the releases in a trace, and add up what each one costs.

`__init__.py` states the bound. A *node* is one number in the trace's graph, and a *path* is one way
through the `if` statements of the code. A *stage* is a group of nodes that do not depend on each
other. unknowns.py defines a *form* and an *unknown*.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....metrics.arrays import Bools, Floats
from ...tracing.graph import SourceLine
from ...tracing.knowledge import Known
from ...tracing.trace import Act, Trace
from .clipping import ClippedEntry, clipped_entry
from .slopes import Slopes, slopes_by_stage
from .unknowns import Form, Unknowns, combined

_MOST_TERMS = 3 * 10**6


class NoBound(Exception):
    """There is no release bound. The message says in a sentence what prevents one."""


class Change(NamedTuple):
    """How the target's secret may differ between the two worlds.

    `neighbours` and `sensitivity` are as in a claim, and `component` is the one that changes if
    `neighbours` is "first". With `smoothly`, differences are bounded by Lipschitz constants alone,
    and never by a function's range. The bound then grows in proportion to the sensitivity.
    """

    neighbours: str = "one"
    sensitivity: float = 1.0
    component: int = 0
    smoothly: bool = False


class Release(NamedTuple):
    """A summary, for the report, of the releases of one law at one line of the code.

    `numbers` counts them, and `share` is their part of the total mu^2, or for Laplace noise of the
    total epsilon. The costliest of them differs by `difference` between the worlds. `noise` is the
    deviation or the Laplace scale of the noise that hides it.
    """

    line: SourceLine
    law: str
    numbers: int
    difference: float
    noise: float
    share: float


@dataclass(frozen=True)
class ReleaseBound:
    """The view reveals no more than a Gaussian mechanism of `mu` and a Laplace one of `epsilon`."""

    mu: float = 0.0
    epsilon: float = 0.0
    releases: tuple[Release, ...] = ()


class Releases:
    """Works out release bounds on one trace, and keeps the work that several of them share."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._last: _FreshNoise | None = None

    def bound(self, known: Known, target: int, change: Change) -> ReleaseBound:
        """Bound the loss of `target`, against an observer who holds the nodes `known.most`.

        It raises NoBound if the secret reaches the observer other than through releases.
        """
        if self._last is None or self._last.known is not known:
            self._last = _FreshNoise(self.trace, known)
        secrets = self.trace.secrets_of([target])[0].tolist()
        ways = {"one": [[secret] for secret in secrets], "first": [[secrets[change.component]]]}
        found = [
            bound
            for moved in ways.get(change.neighbours, [secrets])
            for bound in _Differences(self._last, self._slopes, moved, change).bounds()
        ]
        worst = max(found, key=lambda bound: math.hypot(bound.mu, bound.epsilon))
        mu, epsilon = max(one.mu for one in found), max(one.epsilon for one in found)
        return ReleaseBound(mu, epsilon, worst.releases)

    @cached_property
    def _slopes(self) -> dict[int, Slopes]:
        return slopes_by_stage(self.trace.graph)


class _FreshNoise:
    """Finds the nodes that can be releases to one observer, and how much noise each has.

    A draw is followed through linear nodes, as long as each is used only once and the observer does
    not hold it. The sum at which this stops is the release. Uses that never reach the observer are
    not counted. `sizes` has each node's deviation or Laplace scale, and 0 if it cannot be a
    release.
    """

    def __init__(self, trace: Trace, known: Known) -> None:
        graph = trace.graph
        self.trace, self.known, self.is_held = trace, known, graph.marked(known.most)
        self.matters = graph.behind(known.most)
        uses = graph.children @ self.matters.astype(np.int64)
        in_function = graph.children @ (self.matters & graph.is_function)
        passes = (uses == 1) & ~in_function & ~self.is_held
        deviations, scales = np.zeros((2, graph.size))
        deviations[: graph.leaves] = graph.laws == "normal"
        scales[: graph.leaves] = (graph.laws == "laplace") / math.sqrt(2)
        linear = graph.linear
        for stage in graph.stages:
            starts = linear.indptr[stage.start : stage.stop + 1]
            terms, count = slice(starts[0], starts[-1]), stage.stop - stage.start
            rows, arguments = np.arange(count).repeat(np.diff(starts)), linear.indices[terms]
            gains = np.abs(linear.data[terms]) * passes[arguments]
            np.hypot.at(deviations[stage.nodes], rows, gains * deviations[arguments])
            np.maximum.at(scales[stage.nodes], rows, gains * scales[arguments])
        # If a sum has noise of both laws, only the larger counts, as if the observer knew the
        # other.
        self.is_normal: Bools = deviations >= math.sqrt(2) * scales
        self.sizes: Floats = np.where(passes, 0, np.where(self.is_normal, deviations, scales))

    @cached_property
    def on_paths(self) -> list[Bools]:
        """For each path, mark the nodes on which the observer's view depends."""
        paths = self.known.most_by_path
        return [self.matters] if len(paths) == 1 else list(map(self.trace.graph.behind, paths))


class _Differences:
    """Carries one change of the secret through the graph, visiting only the nodes that differ.

    `moved` lists the nodes of the secret that change.
    """

    def __init__(
        self, noise: _FreshNoise, slopes: dict[int, Slopes], moved: list[int], change: Change
    ) -> None:
        self._noise, self._slopes, self._smoothly = noise, slopes, change.smoothly
        self._graph, self._unknowns = noise.trace.graph, Unknowns()
        self._forms: dict[int, Form] = {}
        self._released: dict[int, Form] = {}
        self._waiting: dict[int, set[int]] = defaultdict(set)
        self._stages: list[int] = []
        self._terms = 0
        # The sums that have fresh noise but are not releases, as their difference is unbounded.
        self._unlimited: list[int] = []
        size = change.sensitivity
        length = math.inf if change.neighbours == "every" else size
        total = size if change.neighbours == "l1" else math.inf
        self._differ(moved, self._unknowns.new([size] * len(moved), length, total))

    def bounds(self) -> list[ReleaseBound]:
        """Carry the change to the end, and return the bound of each path."""
        while self._stages:
            number = heapq.heappop(self._stages)
            nodes = sorted(self._waiting.pop(number))
            if number in self._slopes:
                self._through_function(number, nodes)
            else:
                self._through_sums(nodes)
        on_paths = ([node for node in self._released if on[node]] for on in self._noise.on_paths)
        return [self._composed(nodes) for nodes in dict.fromkeys(map(tuple, on_paths))]

    def _differ(self, nodes: Sequence[int], forms: Sequence[Form]) -> None:
        """Record the differences of these nodes, and queue the nodes that use them."""
        graph, noise = self._graph, self._noise
        for node, form in zip(nodes, forms, strict=True):
            if not form:
                continue
            if noise.is_held[node]:
                raise NoBound(self._why(node))
            self._forms[node] = form
            children = graph.children.indices[slice(*graph.children.indptr[node : node + 2])]
            self._terms += len(form) * len(children)
            if self._terms > _MOST_TERMS:
                raise NoBound("The secret spreads through too many numbers before noise hides it.")
            for child in children[noise.matters[children]].tolist():
                if (stage := int(graph.stage_numbers[child])) not in self._waiting:
                    heapq.heappush(self._stages, stage)
                self._waiting[stage].add(child)

    def _through_sums(self, nodes: list[int]) -> None:
        """Pass differences through linear nodes. A bounded difference ends at a release."""
        for node in nodes:
            terms = zip(*self._graph.terms(node), strict=True)
            form = combined((w, self._forms[one]) for one, w in terms if one in self._forms)
            if form and self._noise.sizes[node] and self._unknowns.size(form) < math.inf:
                self._released[node] = form
            else:
                self._unlimited += [node] * bool(form and self._noise.sizes[node])
                self._differ([node], [form])

    def _through_function(self, number: int, nodes: list[int]) -> None:
        """Pass differences through the nonlinear function of stage `number`, as new unknowns."""
        graph, unknowns = self._graph, self._unknowns
        stage, rule = graph.stages[number], self._slopes[number]
        vectors: dict[int, dict[int, ClippedEntry]] = defaultdict(dict)
        others, sizes = [], []
        # For each argument, its differences times the function's slope in it.
        columns: dict[int, list[Form]] = defaultdict(list)
        is_smooth = not rule.jump
        for node in nodes:
            if (found := clipped_entry(graph, node)) is not None:
                vectors[found.by][node] = found
                continue
            row, terms = node - stage.start, [0.0]
            for position, argument in enumerate(stage.arguments[row].tolist()):
                slope = float(rule.slopes[row, position])
                if argument in self._forms and slope:
                    terms.append(slope * unknowns.size(self._forms[argument]))
                    columns[position].append(combined([(slope, self._forms[argument])]))
            size = (max(terms) if rule.takes_largest else sum(terms)) + rule.jump
            spread = math.inf if self._smoothly else float(rule.high[row]) - float(rule.low[row])
            size = math.inf if math.isnan(size) or (self._smoothly and rule.jump) else size
            is_smooth &= size < math.inf
            others.append(node)
            sizes.append(spread if spread < size else size)
        length = total = math.inf
        if is_smooth and len(others) > 1:
            length = sum(map(unknowns.length, columns.values()))
            total = sum(map(unknowns.total, columns.values()))
        self._differ(others, unknowns.new(sizes, length, total))
        for entries in vectors.values():
            self._through_clip(entries)

    def _through_clip(self, entries: dict[int, ClippedEntry]) -> None:
        """Pass differences through the entries of one vector that is clipped by its length."""
        factor, unknowns = next(iter(entries.values())).factor, self._unknowns
        moved = factor.cap * unknowns.length(self._forms.get(one, {}) for one in factor.vector)
        moved = math.inf if math.isnan(moved) else moved
        length = moved if self._smoothly else min(moved, 2 * factor.limit)
        places = sorted({one.entry for one in entries.values()})
        clipped = dict(
            zip(places, unknowns.new([length] * len(places), length, math.inf), strict=True)
        )
        self._differ(
            list(entries), [combined([(e.gain, clipped[e.entry])]) for e in entries.values()]
        )

    def _composed(self, nodes: Sequence[int]) -> ReleaseBound:
        """Add up the costs of these releases, for each law of noise."""
        noise, unknowns = self._noise, self._unknowns
        totals, releases = [], []
        for law, power, add_up in (("normal", 2, unknowns.length), ("laplace", 1, unknowns.total)):
            own = [node for node in nodes if noise.is_normal[node] == (law == "normal")]
            forms = [combined([(1 / float(noise.sizes[n]), self._released[n])]) for n in own]
            totals.append(add_up(forms) + 0.0)
            by_line: dict[SourceLine, list[tuple[float, float]]] = defaultdict(list)
            for node, form in zip(own, forms, strict=True):
                by_line[self._graph.line_of(node)].append(
                    (unknowns.size(form), float(noise.sizes[node]))
                )
            costs = {line: sum(cost**power for cost, _ in each) for line, each in by_line.items()}
            for line, each in by_line.items():
                (cost, size), share = max(each), costs[line] / (sum(costs.values()) or 1)
                releases.append(Release(line, law, len(each), cost * size, size, share))
        return ReleaseBound(totals[0], totals[1], tuple(releases))

    def _why(self, node: int) -> str:
        """Tell the user where in the code a difference reaches the observer, and what to do."""
        trace = self._noise.trace
        what = f"What {self._graph.line_of(node)} works out"
        for path in trace.paths:
            for one in path.sent:
                if one.act == Act.RESULT and node in one.nodes:
                    what = "The value that the network ends at, which everyone is told,"
                elif not one.private and (node in one.nodes or node in one.conditions):
                    sender = one.line if one.line.number else "an agent"
                    what = f"What {sender} sends in round {one.round + 1}"
            if any(node == fork for fork, _ in path.forks):
                what = f"The `if` on what {self._graph.line_of(node)} works out"
        cause = "is not hidden by fresh noise from `rng.normal` or `rng.laplace` that is used once"
        if self._unlimited and self._graph.behind(np.array([node]))[self._unlimited].any():
            cause = "has no limit where noise is added. Clip it, with `np.clip` or `clip_norm`"
        return f"{what} depends on the target's secret, by an amount that {cause}."
