"""What a defense's code makes public: its linear map, or why it has none."""

from dataclasses import dataclass, replace

from ..base import Defense
from ..network import Network
from ..public.linear_map import InjectionMap, LinearScheme, NoMap, WireMap
from ..runner import Outline, runner_of
from ..tracing import Subject, Tracing, Untraceable, maps, tracing_of
from .declared import declared_scheme, slip_against_map, slip_in_moments
from .injected import Injecting, read_injections
from .wired import RunMap

# A scheme is a rounds-by-rounds matrix, which is of no use to anyone past this.
_MOST_ROUNDS = 1000
# Every cell's injections are read, whatever its attacks, so a large one is probed on fewer agents
# and components: this many injections of a component, numbers in a trial, and numbers in all.
_INJECTIONS, _NUMBERS, _ALL_NUMBERS = 20_000, 10**6, 5 * 10**7
_MOST_TRACED = 200_000


@dataclass(frozen=True, eq=False)
class LinearFields:
    """These are fields of Public."""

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
    """For the first `rounds` rounds. With `curious` agents, their own draws are in the map."""
    if rounds > _MOST_ROUNDS:
        return LinearFields(no_map=f"More than {_MOST_ROUNDS:,} rounds are too many to solve for.")
    if not runner_of(defense).has_code:
        return LinearFields(no_map="No defense is named whose code could give a linear map.")
    if not defense.has_own_loop():
        return _of_injections(Injecting(defense, rounds, network, interval), agents, width)
    if network is None:
        return LinearFields(
            no_map="The defense's map depends on a network that the log does not give."
        )
    outline = outline or Outline(rounds)
    return LinearFields(
        wire_map=RunMap(defense, network, width, rounds, curious, outline, interval)
    )


def tracing_of_code(
    defense: Defense,
    network: Network,
    rounds: int,
    width: int,
    interval: tuple[float, float] | None,
) -> Tracing | None:
    """Trace the defense's own code, without push-sum. Returns None if that would take too long.

    Injections are read for every cell, whatever its attacks, so their size is limited here.
    """
    subject = Subject(defense, network, rounds, only_injections=True)
    if not subject.mixed and network.agents * width * rounds > _MOST_TRACED:
        return None
    return tracing_of(subject, width, interval)


def _map_of(injecting: Injecting, whole: tuple[int, int], probed: tuple[int, int]) -> InjectionMap:
    """From the trace, or else by probes on so many agents and components. Raises NoMap."""
    defense, network, rounds, trusted = injecting.defense, injecting.network, injecting.rounds, True
    tracing = network and tracing_of_code(defense, network, rounds, whole[1], injecting.interval)
    try:
        if tracing:
            return maps.injection_map(tracing.trace, rounds)
    except Untraceable as failure:
        trusted = not failure.bars_probing
    except maps.TooWide:
        pass
    found = read_injections(injecting, *probed, general=probed == whole)
    return replace(found, gives_ceilings=found.gives_ceilings and trusted)


def _of_injections(injecting: Injecting, agents: int, width: int) -> LinearFields:
    declared, name = declared_scheme(injecting.defense, injecting.rounds), injecting.defense.name
    found = no_map = None
    rounds, whole = injecting.rounds, (agents, width)
    agents = min(agents, max(4, _INJECTIONS // rounds))
    width = min(width, max(2, min(_NUMBERS, _ALL_NUMBERS // rounds) // (agents * rounds)))
    try:
        found = _map_of(injecting, whole, (agents, width))
    except NoMap as reason:
        no_map = str(reason)
    if declared is None:
        return LinearFields(injection_map=found, no_map=no_map)

    if found is None:
        slip = slip_in_moments(declared, injecting, agents, width)
    else:
        slip = slip_against_map(declared, found)
    if slip:
        said = f'The `linear_scheme` of "{name}" disagrees with its code, so is not used: {slip}.'
        return LinearFields(None, found, no_map=no_map, discrepancies=(said,), declares_scheme=True)
    proven = declared.gaussian and found is not None and found.gives_ceilings
    return LinearFields(declared, InjectionMap(declared, None, proven), declares_scheme=True)
