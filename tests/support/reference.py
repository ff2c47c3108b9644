"""A slow and obvious push-sum: one object for each agent, and one for each message.

It shares no code with the engine. Vectors are Python lists that grow, so null is really absent.
"""

from dataclasses import dataclass, field


@dataclass
class Message:
    round: int
    sender: int
    receiver: int
    weight: float
    x: list
    y: float


@dataclass
class Agent:
    x: list = field(default_factory=list)
    y: float = 1.0

    def add(self, k, amount):
        self.x += [0.0] * (k + 1 - len(self.x))
        self.x[k] += amount


@dataclass
class Choices:
    """One agent's private choices in PR-CPOA. `refund_rounds[k]` counts rounds from 1."""

    noise: list
    blocks: list
    parts: int
    refund_rounds: list


def draw_choices(size, k1, k2, rng, noise_reach=3**0.5):
    parts = int(rng.integers(1, k2 - k1 + 1))
    return Choices(
        noise=list(rng.uniform(-noise_reach, noise_reach, size)),
        blocks=list(rng.multinomial(size, [1 / k1] * k1)),
        parts=parts,
        refund_rounds=[set(k1 + 1 + rng.permutation(k2 - k1)[:parts]) for _ in range(size)],
    )


def draw_out_neighbours(agents, rounds, rng):
    """The paper's network: for each round and agent, its successor and one other agent."""

    def pick(i):
        successor = (i + 1) % agents
        others = [j for j in range(agents) if j not in (i, successor)]
        return [successor, others[rng.integers(len(others))]]

    return [[pick(i) for i in range(agents)] for _ in range(rounds)]


def run_pr_cpoa(secrets, choices, out_neighbours, k1):
    """Every message of the rounds in `out_neighbours`, self-messages included."""
    agents, log = [Agent() for _ in secrets], []
    for now, neighbours in enumerate(out_neighbours, start=1):
        for agent, secret, chosen in zip(agents, secrets, choices, strict=True):
            if now <= k1:
                for k in range(sum(chosen.blocks[: now - 1]), sum(chosen.blocks[:now])):
                    agent.add(k, secret[k] + chosen.noise[k])
            for k in range(len(secret)):
                if now in chosen.refund_rounds[k]:
                    agent.add(k, -chosen.noise[k] / chosen.parts)
        messages = [
            Message(now, i, j, 1 / (1 + len(neighbours[i])), list(agent.x), agent.y)
            for i, agent in enumerate(agents)
            for j in (i, *neighbours[i])
        ]
        agents = [Agent(y=0.0) for _ in secrets]
        for message in messages:
            agents[message.receiver].y += message.weight * message.y
            for k, value in enumerate(message.x):
                agents[message.receiver].add(k, message.weight * value)
        log += messages
    return log
