"""The compiled inner loop of the linear model."""

from ....metrics.arrays import Floats, Ints
from ....metrics.compiled import compiled


@compiled
def trace_back(
    sent: Ints,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    payer: Ints,
    slots: Ints,
    on_injections: Floats,
    on_messages: Floats,
) -> None:
    """Follow some messages back through the links, as far as messages that were overheard.

    The links ascend by round, and each one's weight comes out of what its `payer` keeps. `slots`,
    (rounds, agents), numbers the overheard messages and is -1 elsewhere. `on_injections`, (rounds,
    agents, equations), comes with a 1 at each equation's own message, and leaves with the message's
    coefficient on every injection. `on_messages`, (slots, equations), gets its coefficient on the
    earlier messages where the trail ended.
    """
    rounds, agents, equations = on_injections.shape
    link = len(sent) - 1
    while link >= 0 and sent[link] >= rounds - 1:
        link -= 1
    for now in range(rounds - 2, -1, -1):
        after = on_injections[now + 1]
        for agent in range(agents):
            slot = slots[now, agent]
            before = on_injections[now, agent] if slot < 0 else on_messages[slot]
            for equation in range(equations):
                before[equation] += after[agent, equation]
        while link >= 0 and sent[link] == now:
            j, i = sender[link], receiver[link]
            before = on_injections[now, j] if slots[now, j] < 0 else on_messages[slots[now, j]]
            if payer[link] == j:
                for equation in range(equations):
                    before[equation] += weight[link] * (after[i, equation] - after[j, equation])
            else:
                own = on_injections[now, i] if slots[now, i] < 0 else on_messages[slots[now, i]]
                for equation in range(equations):
                    before[equation] += weight[link] * after[i, equation]
                    own[equation] -= weight[link] * after[i, equation]
            link -= 1
