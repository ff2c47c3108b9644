"""How far agents lie from each other."""

from collections import defaultdict, deque
from collections.abc import Collection

from .records import DrawnGraph


def hops_from(graph: DrawnGraph, members: Collection[str]) -> dict[str, int]:
    """Return each agent's distance from the nearest member, ignoring the links' directions."""
    neighbours = defaultdict(list)
    for start, end in graph.edges:
        neighbours[graph.names[start]].append(graph.names[end])
        neighbours[graph.names[end]].append(graph.names[start])
    hops, waiting = dict.fromkeys(members, 0), deque(members)
    while waiting:
        agent = waiting.popleft()
        for other in neighbours[agent]:
            if other not in hops:
                hops[other] = hops[agent] + 1
                waiting.append(other)
    return hops
