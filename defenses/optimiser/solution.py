"""What the optimiser returns."""

from dataclasses import asdict, dataclass

from .polynomial import Method


@dataclass(frozen=True)
class AgentResult:
    """One agent's own answer. `degree` and `evaluations` are those of its interpolant."""

    name: str
    minimum: float
    minimizer: float
    degree: int
    evaluations: int
    stopped_in_round: int


@dataclass(frozen=True)
class Solution:
    """The minimum of the average of the objectives, within `epsilon`, as the first agent finds it.

    `degree` is the highest of any agent. `rounds` counts masking and averaging, until the last
    agent stops; agreeing on `interval` took `interval_rounds` before that.
    """

    minimum: float
    minimizer: float
    degree: int
    rounds: int
    method: Method
    epsilon: float
    interval: tuple[float, float]
    defense: str
    interval_rounds: int
    masking_rounds: int
    sdp_iterations: int
    notes: tuple[str, ...]
    agents: tuple[AgentResult, ...]

    def as_dict(self) -> dict[str, object]:
        """Plain values, all finite, for `json.dumps`."""
        fields = asdict(self)
        return {
            key: list(value) if isinstance(value, tuple) else value for key, value in fields.items()
        }
