"""Work out a cell's exact privacy loss from the trace of its defense's code.

defenses/proofs/exact/ has the statement, premises and source, and defines a *precision*. Its
`large/` solves the observer's equations in plain floats. Its `solving.py` is the *careful solver*,
which is slower but can tell a tiny coefficient from a rounding error.
"""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....defenses.proofs.exact.algebra import Doubt
from ....defenses.proofs.exact.large import FloatLosses, in_floats
from ....defenses.proofs.exact.neighbours import BlockLoss, noise_named, over_all_components
from ....defenses.proofs.exact.solving import solved
from ....defenses.public.linear_map import NoMap
from ....defenses.secrets.laws import FixedSecrets
from ....defenses.tracing import TraceObserver, Tracing, Untraceable
from ....defenses.tracing.linear import SparseEquations, equations_of, not_linear
from ....metrics.arrays import Ints
from ...machine import one_thread
from ...trials.measurement import Measurement
from ...trials.plan import Cell, Plan
from ...trials.simulated import Simulated
from .. import traced
from .probed import probed_loss

_IN_DOUBT = (
    "Rounding in the defense's coefficients, or their number, leaves the exact loss in doubt."
)
_UNSENT = "An agent uses what was never sent to it."
# Each target's Loss as JSON holds it, by name, and the laws of the noise behind them.
_Losses = tuple[dict[str, Any], frozenset[str]]
# The size of a system of equations is the count of numbers heard, times the count of unknowns that
# they depend on. Up to the first size below, the careful solver takes well under a second. Above
# the second, it is not used if plain floats have already given mu exactly.
_QUICK_SIZE, _LARGE_SIZE = 4000, 10**6
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class ExactLoss(Measurement):
    """Measures the exact loss of each target of a linear protocol.

    `rounds`, if given, replaces the number of rounds that are overheard. If plain floats cannot
    settle the loss, `thorough` allows the slow and careful solver whatever the size of the
    equations.

    If there is no exact loss, the answer has the reason under `withheld`. Otherwise it has:

    - `targets`: each target's Loss, by name, for the most that the observer can know.
    - `noise`: the law of the noise. Unless that is normal, a precision is only that of the best
      linear estimate.
    - `is_bound`: whether the observer may know less than that. `least` then has `targets` and
      `noise` for the least that it can know, if those were found.
    - `on_all_links`: whether `targets` had to be worked out for an observer who hears every link.
    """

    rounds: int | None = None
    thorough: bool = True

    @property
    def name(self) -> str:
        return f"traced-losses-{self.rounds or 'heard'}"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        cell = traced.listening_for(cell, self.rounds)
        if reason := traced.why_not_covered(cell):
            return {"withheld": reason}
        assert isinstance(cell.source, Simulated)
        if cell.neighbour_step[0] and not isinstance(cell.source.law, FixedSecrets):
            return {"withheld": "It depends on the objectives, which are random. Give a table."}
        try:
            tracing = traced.checked_tracing(cell, one_component=True)
        except Untraceable as failure:
            return _by_probing(cell, failure)
        with one_thread():
            accounting = _TracedLosses(cell, tracing)
            answer = accounting.answer(_QUICK_SIZE)
            is_final = not self.thorough or _is_closed(answer)
            return answer if is_final else accounting.answer(math.inf)


def _by_probing(cell: Cell, failure: Untraceable) -> dict[str, Any]:
    """Fall back on running the code on chosen inputs, since it could not be traced."""
    if failure.bars_probing:
        return {"withheld": str(failure)}
    try:
        return probed_loss(cell) | {"is_probed": True, "remarks": [str(failure)]}
    except NoMap as reason:
        return {"withheld": f"{reason} {failure}"}
    except Doubt:
        return {"withheld": f"{_IN_DOUBT} {failure}"}


class _TracedLosses:
    """Solves the equations of one cell's observers, and solves equal equations only once."""

    def __init__(self, cell: Cell, tracing: Tracing) -> None:
        self._cell, self._tracing, self._trace = cell, tracing, tracing.trace
        self._honest = ~np.isin(np.arange(cell.public.agents), cell.setting.curious)
        self._in_floats: dict[Hashable, FloatLosses] = {}
        self._with_care: dict[Hashable, list[list[BlockLoss]] | None] = {}
        self._largest: float = 0

    def answer(self, largest: float) -> dict[str, Any]:
        """Return ExactLoss's answer, allowing the careful solver up to the size `largest`."""
        self._largest = largest
        cell, own = self._cell, traced.observers_of(self._cell)
        widest = {traced.on_all_links(cell): list(cell.setting.targets)}
        first = self._tracing.known_to(next(iter(own or widest)))
        answer: dict[str, Any] = {"withheld": _UNSENT}
        least = most = None
        # The observer's own view may be nonlinear, or too hard to solve. The view of all links may
        # still be solvable, and it gives an upper end.
        for observers in () if first.unsent else filter(None, [own, widest]):
            try:
                most = self._losses(observers, surely=False)
            except (NoMap, Doubt) as reason:
                answer = {"withheld": str(reason) or _IN_DOUBT}
                continue
            known = self._tracing.known_to(next(iter(observers)))
            is_widened = observers is not own or not self._trace.mixed
            answer = _answer(most) | {"on_all_links": is_widened}
            answer["knows"] = traced.described(self._trace, known)
            break
        with suppress(Doubt):
            least = self._losses(own, surely=True) if own else None
        if most is not None:
            answer["is_bound"] = least != most
        if least not in (None, most):
            assert least is not None
            answer |= {"least": _answer(least), "remarks": traced.doubts_about(first)}
        return answer

    def _losses(self, observers: dict[TraceObserver, list[int]], surely: bool) -> _Losses:
        """Work out the losses for the least that the observers know if `surely`, else the most."""
        targets: dict[str, Any] = {}
        laws = frozenset[str]()
        for observer, theirs in observers.items():
            known = self._tracing.known_to(observer)
            equations = equations_of(self._trace.graph, known.least if surely else known.most)
            if equations.obstacle is not None and not surely:
                raise NoMap(not_linear(self._trace, equations.obstacle))
            blocks = self._solve(equations, np.array(theirs), surely)
            laws |= equations.laws
            for target, own in zip(theirs, blocks, strict=True):
                loss = over_all_components(own, self._cell.source.width, *self._cell.neighbour_step)
                targets[self._cell.source.names[target]] = vars(loss)
        return targets, laws

    def _solve(
        self, equations: SparseEquations, targets: Ints, surely: bool
    ) -> list[list[BlockLoss]]:
        """Solve in plain floats, and then with the careful solver if that is needed and allowed.

        With `surely`, a lower end is wanted, so it is enough to solve some of the equations.
        Without it, Doubt is raised unless all are solved.
        """
        free, std = self._cell.neighbour_step[0], self._cell.setting.secret_std
        components = np.array([free]) if free else np.arange(self._cell.source.width)
        key = equations.heard.tobytes(), np.packbits(equations.hidden).tobytes(), targets.tobytes()
        if key not in self._in_floats:
            self._in_floats[key] = in_floats(equations, self._trace.width, components, targets, std)
        quick = self._in_floats[key]
        largest = min(self._largest, _LARGE_SIZE) if quick.most else self._largest
        size = len(equations.heard) * np.count_nonzero(equations.hidden) / len(components) ** 2
        if not quick.is_exact and key not in self._with_care and size <= largest:
            self._with_care[key] = None
            with suppress(Doubt):
                asked = equations, self._trace, components, self._honest, targets, std
                self._with_care[key] = solved(*asked)
        if careful := self._with_care.get(key):
            return careful
        if (blocks := quick.least if surely else quick.most) is None:
            raise Doubt
        return list(blocks.values())


def _is_closed(answer: dict[str, Any]) -> bool:
    """Say whether the least and the most agree, so that the careful solver could add nothing."""
    if "targets" not in answer or not answer["is_bound"]:
        return "targets" in answer

    def numbers(loss: dict[str, Any]) -> list[float]:
        ends = [*loss["normal"].values(), *(loss["laplace"] or {}).values()]
        return [loss["drawn"] or 0, loss["unknown"] or 0, *np.ravel(ends)]

    least = answer.get("least", {}).get("targets", {})
    pairs = ((numbers(least[name]), numbers(most)) for name, most in answer["targets"].items())
    return bool(least) and all(
        len(one) == len(other) and np.allclose(one, other, _TOLERANCE, 0) for one, other in pairs
    )


def _answer(found: _Losses) -> dict[str, Any]:
    return {"noise": noise_named(found[1]), "targets": found[0]}
