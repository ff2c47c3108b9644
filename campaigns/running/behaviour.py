"""A fingerprint of what a cell's plug-ins do on its first batch of trials.

The fingerprint is stored with the run, and worked out again when the run is resumed. A difference
shows that a plug-in has changed, so old and new results must not be mixed.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...adversaries import Adversary
from ..plugins.blame import blamed_on
from ..plugins.registry import Extension, is_built_in
from ..trials.attacking import BatchObserver, ObservedBatch, TrainedAttack, learns, unfit_reason
from ..trials.plan import Cell, Plan
from ..trials.scoring import attempt_of, score

# Two machines may round differently. This share of the numbers' size allows for that.
_ROUNDING = 1e-11
_LARGEST = 1e140
# The built-in metrics' scores depend on all plug-ins of the cell, so they are filed under this
# name.
_ALL = ""


class Digest(NamedTuple):
    """A short summary of an array: a hash of its shape and its NaNs, and two weighted sums.

    Two arrays count as equal if their sums differ by at most `slack`. A hash of the numbers
    themselves would report a change whenever two machines round the last digit differently.
    """

    layout: int
    sums: list[float]
    slack: float


# The Digest of each array that a plug-in produces, by the plug-in's name and the array's name.
Behaviour = dict[str, dict[str, Digest]]


def digest(values: ArrayLike | None) -> Digest:
    """Summarise an array, or its absence."""
    given = np.asarray(() if values is None else values)
    finite = np.isfinite(given).ravel()
    numbers = np.clip(np.where(finite, given.ravel(), 0).astype(float), -_LARGEST, _LARGEST)
    # Raw bits, unlike a distribution's draws, are the same in every version of NumPy.
    weights = np.random.PCG64(0).random_raw((2, numbers.size)) / 2.0**63 - 1
    rounding = _ROUNDING if given.dtype != np.float32 else 8 * float(np.finfo(np.float32).eps)
    return Digest(
        zlib.crc32(repr(given.shape).encode() + np.packbits(finite).tobytes()),
        (weights * numbers).sum(axis=1).tolist(),
        rounding * float(np.linalg.norm(numbers)),
    )


def plugins_of(plan: Plan, cell: Cell) -> list[str]:
    """List the names of the users' own classes that take part in this cell."""
    attacks = (choice.model for choice in plan.attacks)
    used: list[Extension] = [cell.defense, cell.observation, *attacks, *plan.metrics]
    return list(dict.fromkeys(part.name for part in used if not is_built_in(part)))


def observe_behaviour(plan: Plan, cell: Cell, trained: Callable[[int], TrainedAttack]) -> Behaviour:
    """Run the cell's first batch, and summarise each array that a plug-in produces.

    `trained` returns the plan's attack with a given index. It is called only for attacks that are
    run.
    """
    behaviour: Behaviour = defaultdict(dict)
    for name, product, values in _products(plan, cell, trained):
        behaviour[name][product] = digest(values)
    return dict(behaviour)


def changed_plugins(old: Behaviour, new: Behaviour, plugins: list[str]) -> list[str]:
    """Name the first of `plugins` whose arrays differ, or all if only the scores differ.

    `plugins` must be in the order in which they act, so that a change of the defense is not blamed
    on an attack. The list is empty if nothing differs.
    """
    for name in (*plugins, _ALL):
        before, after = old.get(name, {}), new.get(name, {})
        if not all(agree(before[product], after[product]) for product in before.keys() & after):
            return [name] if name else plugins
    return []


def agree(old: Digest, new: Digest) -> bool:
    """Whether two summaries are of the same array, up to rounding."""
    # A stored Digest comes back from JSON as a plain list, so it is unpacked.
    layout, sums, slack = old
    return layout == new.layout and np.allclose(sums, new.sums, 0, min(slack, new.slack))


def first_answers(cell: Cell, attack: TrainedAttack) -> list[Digest]:
    """Summarise the attack's estimates on the cell's first batch."""
    estimate = attack.attack(BatchObserver(cell, [attack.adversary]).scored(0))
    return [digest(part) for part in vars(estimate).values()]


def _products(
    plan: Plan, cell: Cell, trained: Callable[[int], TrainedAttack]
) -> Iterator[tuple[str, str, Any]]:
    attacks = dict(enumerate(choice.model for choice in plan.attacks))
    applicable = {place: one for place, one in attacks.items() if not unfit_reason(one, cell)}
    observed = BatchObserver(cell, list(applicable.values())).scored(0)
    for plugin, products in ((cell.defense, _of_defense), (cell.observation, _of_observation)):
        if not is_built_in(plugin):
            yield from ((plugin.name, *product) for product in products(cell, observed))
    for place, adversary in attacks.items():
        is_plugin = not is_built_in(adversary)
        if is_plugin:
            yield adversary.name, f"{place} applies", place in applicable
        if place not in applicable or not (is_plugin or _is_quick(adversary)):
            continue
        attack = trained(place)
        estimate = attack.attack(observed)
        if is_plugin:
            yield adversary.name, f"{place} handicapped", bool(attack.handicap)
            yield from ((adversary.name, f"{place} {k}", v) for k, v in vars(estimate).items())
        # A change that is too small to show in a summary may still change a score at a small alpha.
        attempt = attempt_of(estimate, observed)
        for metric in plan.metrics:
            name = _ALL if is_built_in(metric) else metric.name
            yield name, f"{place} {metric.name}", score(metric, attempt, plan.alphas)


def _is_quick(adversary: Adversary) -> bool:
    return adversary.is_control or not learns(adversary)


def _of_defense(cell: Cell, observed: ObservedBatch) -> Iterator[tuple[str, Any]]:
    transcript = observed.batch.transcript
    yield from {"sent": transcript.sent, "received": transcript.received}.items()
    with blamed_on(cell.defense):
        scheme = cell.defense.linear_scheme() if cell.public.linear else None
        declared = cell.defense.scheme()
    # What the defense declares shows in no message, yet stored ceilings and exact values rest on
    # it.
    yield "exact", cell.defense.exact
    yield from _fields("declared", declared)
    yield "scheme", scheme and np.append(scheme.secret, scheme.noise)
    channels = defaultdict(list)
    for one in transcript.travelled.transmissions if transcript.travelled else ():
        channels[one.channel].append(one.values.ravel())
        channels["(layout)"].append(np.array([one.round, one.private, *one.values.shape]))
    yield from ((f"channel {name}", np.concatenate(parts)) for name, parts in channels.items())


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield a dataclass's fields one by one, so that adding a field later changes no old one."""
    if is_dataclass(value):
        yield name, True
        for key, inner in vars(value).items():
            yield from _fields(f"{name}.{key}", inner)
    else:
        yield name, list(value.encode()) if isinstance(value, str) else value


def _of_observation(cell: Cell, observed: ObservedBatch) -> Iterator[tuple[str, Any]]:
    view = observed.view
    yield "p", cell.p
    yield "all links", cell.setting.all_links
    yield "steady", cell.public.steady_hearing
    yield "seen sent", view.sent
    yield "seen received", view.received
    yield "seen messages", view.messages and view.messages.values
    yield "overheard", view.overheard and view.overheard.flat()
