"""Finding a defense's linear map, which adversaries are told, or the reason why it has none."""

from dataclasses import dataclass, replace

from ..base import Defense
from ..network import Network
from ..public.linear_map import InjectionMap, LinearScheme, NoMap, WireMap
from ..runner import Outline, runner_of
from ..tracing import Subject, Tracing, Untraceable, maps, tracing_of
from .declared import declared_scheme, mismatch_in_moments, mismatch_with_map
from .injected import InjectionProbe, read_injections
from .wired import LoopMap

# A `LinearScheme` holds a matrix of about rounds by rounds, which is too large beyond this.
_MOST_ROUNDS = 1000
# The map of the injections is found for every cell, even if no attack needs it, so a large cell is
# probed on fewer agents and components. These limit agents * rounds, the numbers in one trial, and
# the numbers in all probes.
_INJECTIONS, _NUMBERS, _ALL_NUMBERS = 20_000, 10**6, 5 * 10**7
_MOST_TRACED = 200_000


@dataclass(frozen=True, eq=False)
class LinearFields:
    """The fields of `Public` that describe the linear map. They are explained there."""

    linear: LinearScheme | None = None
    injection_map: InjectionMap | None = None
    wire_map: WireMap | None = None
    no_map: str | None = None
    discrepancies: tuple[str, ...] = ()
    declares_scheme: bool = False


def read_defense(
    defense: Defense,
    network: Network | None,
    agents: int,
    width: int,
    rounds: int,
    curious: bool,
    interval: tuple[float, float] | None,
    outline: Outline | None = None,
) -> LinearFields:
    """Find the linear map of the defense's first `rounds` rounds.

    With `curious`, the map of an own loop also gives each agent's own draws, as a coalition knows
    those.
    """
    if rounds > _MOST_ROUNDS:
        return LinearFields(no_map=f"More than {_MOST_ROUNDS:,} rounds are too many to solve for.")
    if not runner_of(defense).has_code:
        return LinearFields(no_map="No defense is named whose code could give a linear map.")
    if not defense.has_own_loop():
        return _of_injections(InjectionProbe(defense, rounds, network, interval), agents, width)
    if network is None:
        return LinearFields(
            no_map="The defense's map depends on a network that the log does not give."
        )
    outline = outline or Outline(rounds)
    return LinearFields(
        wire_map=LoopMap(defense, network, width, rounds, curious, outline, interval)
    )


def tracing_of_code(
    defense: Defense,
    network: Network,
    rounds: int,
    width: int,
    interval: tuple[float, float] | None,
) -> Tracing | None:
    """Trace the defense's own code, without push-sum. Returns None if that would take too long.

    The size is limited because injections are traced for every cell, even if no attack needs it.
    """
    subject = Subject(defense, network, rounds, only_injections=True)
    if not subject.mixed and network.agents * width * rounds > _MOST_TRACED:
        return None
    return tracing_of(subject, width, interval)


def _map_of(
    injections: InjectionProbe, whole: tuple[int, int], probed: tuple[int, int]
) -> InjectionMap:
    """Read the map of the injections from their trace, or else probe them. Raises NoMap.

    `whole` is the cell's (agents, components), and `probed` is the pair that the probes use, which
    may be smaller.
    """
    defense, network, rounds, trusted = (
        injections.defense,
        injections.network,
        injections.rounds,
        True,
    )
    tracing = network and tracing_of_code(defense, network, rounds, whole[1], injections.interval)
    try:
        if tracing:
            return maps.injection_map(tracing.trace, rounds)
    except Untraceable as failure:
        trusted = not failure.bars_probing
    except maps.TooWide:
        pass
    found = read_injections(injections, *probed, general=probed == whole)
    return replace(found, gives_ceilings=found.gives_ceilings and trusted)


def _of_injections(injections: InjectionProbe, agents: int, width: int) -> LinearFields:
    declared, name = declared_scheme(injections.defense, injections.rounds), injections.defense.name
    found = no_map = None
    rounds, whole = injections.rounds, (agents, width)
    agents = min(agents, max(4, _INJECTIONS // rounds))
    width = min(width, max(2, min(_NUMBERS, _ALL_NUMBERS // rounds) // (agents * rounds)))
    try:
        found = _map_of(injections, whole, (agents, width))
    except NoMap as reason:
        no_map = str(reason)
    if declared is None:
        return LinearFields(injection_map=found, no_map=no_map)

    if found is None:
        mismatch = mismatch_in_moments(declared, injections, agents, width)
    else:
        mismatch = mismatch_with_map(declared, found)
    if mismatch:
        said = (
            f'The `linear_scheme` of "{name}" disagrees with its code, so is not used: {mismatch}.'
        )
        return LinearFields(None, found, no_map=no_map, discrepancies=(said,), declares_scheme=True)
    proven = declared.gaussian and found is not None and found.gives_ceilings
    return LinearFields(declared, InjectionMap(declared, None, proven), declares_scheme=True)
