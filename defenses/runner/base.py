"""The operations on a running defense. Only here are `run`, `injections` and `start` called."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..base import Defense
from ..consensus import Dynamics
from ..injection import Injection, one_for_each_round
from ..network import Links, Network
from ..own_loop.draws import DrawOwners
from ..own_loop.running import LoopRun, run_on_wires
from ..own_loop.wire import AfterSending, Wire
from ..public import Public
from ..secrets.laws import Secrets
from ..transcript import Transcript
from .records import Convergence, Errors, NoisyNumbers, Outline, RunInputs, TraceScope

# Lets several observers share one run of a batch. It is given a function that runs the batch for a
# value of `record_draws`. It returns a run, new or earlier, that has the draws which the observer
# needs.
Reuse = Callable[[Callable[[bool | DrawOwners], LoopRun]], LoopRun]


class NoInjections(Exception):
    """The defense is not written as injections into push-sum."""


class Runner(ABC):
    """Runs one defense. Get it from `runner_of`."""

    #: The verb that messages to the user have for what it does in a round: "runs" or "injects".
    verb: ClassVar[str]
    #: What an `exact` defense must do, worded to follow "Its" in a message to the user.
    duty: ClassVar[str]
    #: Whether an `exact` defense must reach the average. An own loop may stop before it does.
    must_converge: ClassVar[bool]
    #: Whether the defense is written as `injections`.
    has_injections: ClassVar[bool] = False
    #: Whether ordinary runs record its draws, and notice any from a global generator.
    watches_draws: ClassVar[bool]
    #: Why the optimiser cannot use the defense, where that is known before it starts.
    unfit_for_solving: ClassVar[str | None] = None

    def __init__(self, defense: Defense) -> None:
        self.defense = defense

    @property
    def batched(self) -> bool:
        """Whether one call to the code runs all the trials of a batch."""
        return True

    @property
    def has_code(self) -> bool:
        """False for the placeholder that stands for the unnamed protocol of a log."""
        kind = type(self.defense)
        methods = ("run", "injections", "start")
        return any(getattr(kind, name) is not getattr(Defense, name) for name in methods)

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
        """Start the defense's `injections`, and return one for each round, without push-sum.

        Raises NoInjections if the defense is written in another way.
        """
        if not self.has_injections:
            raise NoInjections
        return one_for_each_round(self.defense.injections(secrets, rng))

    def start(self, inputs: RunInputs) -> Dynamics:
        """Start push-sum or the defense's own update rule, to be run round by round."""
        return self.defense.start(inputs.secrets, inputs.network, *inputs.generators())

    def call_loop(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Any:
        """Call the defense's `run` once, on any kind of wire."""
        return self.defense.run(secrets, wire, rng)

    def run_loop(
        self,
        secrets: Secrets,
        schedule: Iterator[Links],
        rng: np.random.Generator,
        record_draws: bool | DrawOwners = False,
        after_sending: AfterSending | None = None,
    ) -> LoopRun:
        """Run the defense's own loop on a batch, with each round's links from `schedule`.

        `record_draws` gives the owners of the draws, or is True to guess them from the shapes.
        """
        code = self.call_loop
        return run_on_wires(code, self.batched, secrets, schedule, rng, record_draws, after_sending)

    def run_batch(self, inputs: RunInputs, record_draws: bool | DrawOwners = False) -> LoopRun:
        """As `run_loop`, on links that are drawn from the network."""
        rng, link_rng = inputs.generators()
        schedule = inputs.network.rounds(len(inputs.secrets.values), link_rng)
        return self.run_loop(inputs.secrets, schedule, rng, record_draws)

    @abstractmethod
    def unfit_for(self, network: Network) -> str | None:
        """Say why the defense cannot run on this network, or return None if it can."""

    @abstractmethod
    def declared_rounds(self) -> int | None:
        """How many rounds the defense says to listen to, or None if only a run can tell."""

    @abstractmethod
    def duration(self, outline: Outline) -> float:
        """The number of rounds in which anything is sent. Push-sum goes on for ever."""

    @abstractmethod
    def outline(self, sample: Callable[[], RunInputs]) -> Outline:
        """Find the defense's `Outline`. `sample` gives a few trials to run, if that is needed."""

    @abstractmethod
    def transcript(
        self,
        inputs: RunInputs,
        targets: Ints,
        public: Public,
        outline: Outline,
        keep_traffic: bool,
        reuse: Reuse,
    ) -> Transcript:
        """Run the rounds that are overheard, and keep all that an adversary might hear.

        `targets` is (trials,). Without `keep_traffic`, the messages from and to each target are
        enough.
        """

    @abstractmethod
    def convergence(self, inputs: RunInputs, precision: float) -> Convergence:
        """Run until all agents are within `precision` of the right answer, or never will be.

        Raises ValueError if a second run from the same seeds differs, since the trials of such a
        defense could be neither resumed nor replayed.
        """

    @abstractmethod
    def errors(self, inputs: RunInputs, precision: float) -> Errors:
        """Run to the end, and measure the errors of the agents' answers on the way."""

    @abstractmethod
    def noisy_numbers(
        self, inputs: RunInputs, rounds: int, has_residuals: bool
    ) -> Iterator[NoisyNumbers]:
        """Yield the numbers that carry the noise of the first `rounds` rounds.

        All trials meet the same links, so that only the defense's own draws vary. Where the
        protocol `has_residuals`, these numbers are what each agent adds to its state.
        """

    @abstractmethod
    def work(self, inputs: RunInputs, rounds: int, outline: Outline) -> int:
        """Estimate the cost of one trial that is heard for `rounds` rounds, in numbers handled."""

    @abstractmethod
    def trace_scope(self, network: Network, rounds: int, only_injections: bool) -> TraceScope:
        """Say what a trace must cover for an observer of the first `rounds` rounds.

        With `only_injections`, it leaves out as much of the mixing as the code allows.
        """

    @abstractmethod
    def on_watched_wire(
        self, secrets: Secrets, wire: Any, rng: np.random.Generator, scope: TraceScope
    ) -> tuple[Any, Any]:
        """Run the protocol on one of the tracer's wires, where the numbers may be symbolic.

        Returns the agents' answers and the final value that everyone is told. Each is None if
        there is none.
        """


def true_average(secrets: Secrets) -> Floats:
    """The average of the secrets in each trial: (trials, components)."""
    from ...metrics.sums import add_up

    totals, _ = add_up(secrets.values)
    return np.asarray(totals / secrets.values.shape[1])


def mean_squares(errors: Floats) -> Floats:
    """Reduce errors of the shape (trials, agents, components) to each trial's mean square."""
    return np.asarray(np.einsum("tac,tac->t", errors, errors) / errors[0].size)


def require_repeat(first: Floats, second: Floats) -> None:
    """Raise ValueError unless two runs from the same seeds gave the same numbers."""
    if not np.array_equal(first, second, equal_nan=True):
        raise ValueError("it draws from something other than its `rng`")
