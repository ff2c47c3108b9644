"""Type names for the tuples of arrays that the engine's loops take."""

from ...metrics.arrays import Floats, Ints

# Push-sum's values x, (trials, agents, components), and its weights y, (trials, agents). Last comes
# the length of each agent's vector, (trials, agents), beyond which x is 0.
State = tuple[Floats, Floats, Ints]
# The fields of Links: senders, receivers, weights and kept.
Wiring = tuple[Ints, Ints, Floats, Floats]
