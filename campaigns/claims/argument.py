"""The records from which a verdict is decided: the claim, the evidence and the objections."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import NamedTuple

from ...metrics.quantities import NEIGHBOURS
from ...reports.records import Reason

NO_LINKS, ALL_LINKS = "", "all-links"


@dataclass(frozen=True)
class Observer:
    """Who observes: the curious agents `members`, together with an eavesdropper.

    `taps` names the links that the eavesdropper listens to. It is NO_LINKS, ALL_LINKS, or the name
    of any other rule. Each round is heard with probability `p`. `on_the_wire` is False for a
    plug-in that builds its own View, which may hold anything and so cannot be compared with another
    observer. With `idle_states`, the observer also hears its target's state in rounds when that
    state travels on no link, which even a tap on all links does not.
    """

    members: frozenset[str] = frozenset()
    taps: str = NO_LINKS
    p: float = 1.0
    on_the_wire: bool = True
    name: str = field(default="", compare=False)
    idle_states: bool = False

    def contains(self, other: "Observer") -> bool:
        """Say whether this observer knows all that the other does."""
        if not (self.on_the_wire and other.on_the_wire):
            return self == other
        hears_more = self.taps == other.taps and self.p >= other.p
        hears_more |= self.taps == ALL_LINKS or other.taps == NO_LINKS
        return (
            hears_more and self.members >= other.members and self.idle_states >= other.idle_states
        )


@dataclass(frozen=True)
class Covers:
    """The cases that a claim or a piece of evidence speaks of.

    It says who observes, whose secrets are meant, how those may change, and for how many rounds the
    observer listens. `rounds` is infinite for the whole protocol. `neighbours` names the changes of
    the secret that are allowed, and is None except for epsilon and mu.
    """

    observer: Observer
    targets: frozenset[str]
    neighbours: str | None
    rounds: float

    def contains(self, other: "Covers") -> bool:
        """Say whether any one target leaks at least as much in this case as in the other."""
        order = [None, *NEIGHBOURS]
        wider = order.index(self.neighbours) >= order.index(other.neighbours)
        return wider and self.rounds >= other.rounds and self.observer.contains(other.observer)


class Side(Enum):
    """Which end of a bracket a piece of evidence gives."""

    LEAK = "at least so much leaks"
    PROOF = "at most so much leaks"


class Knows(Enum):
    """How much of the defense's random draws the observer was assumed to know.

    The code does not always show which agents know a draw. Evidence of a leak must then assume the
    least, and a proof the most.
    """

    LEAST = "the least that it can know"
    MOST = "the most that it can know"
    EXACTLY = "both, as they agree"


class Method(StrEnum):
    """How an end of a bracket was found. These words fill the column `method` of claims.csv."""

    ATTACK = "attack"
    ERRORS = "errors"
    GAME = "game"
    EXACT = "exact"
    RELEASES = "releases"
    PROBED = "probed"
    POSTERIOR = "posterior"
    RANK_TEST = "rank test"
    UNSEEN_SHIFT = "unseen shift"
    THEOREM = "theorem"


class Check(NamedTuple):
    """A check that ran to its end and passed. `code` is one of the names in decide.py.

    `observer` is the observer for which it was made, or None if it does not depend on who observes.
    """

    code: str
    observer: Observer | None = None


@dataclass(frozen=True)
class Evidence:
    """One end of a bracket: at least, or at most, `value` leaks in the cases that it `covers`.

    The value is that of the worst of `covers.targets`, or for a rate their mean. `origin` says in
    words where it comes from. `passed` has the checks that passed, which a proof needs in order to
    count.
    """

    side: Side
    value: float
    method: Method
    covers: Covers
    origin: str
    knows: Knows = Knows.EXACTLY
    passed: frozenset[Check] = frozenset()
    # What the attack uses besides what it overhears. It counts only if the claim grants that.
    uses: str | None = None
    # The success rate that is possible without learning anything about the target.
    chance: float = 0.0
    # These two are only for a value that was estimated from trials. `reach` is the furthest value
    # to which more trials could plausibly move it. `certain` is the value at a confidence of almost
    # 100%.
    reach: float | None = None
    certain: float | None = None


SCOPE = "scope"
# The ceilings on rates that also cover an adversary who listens for ever.
CEILINGS = frozenset({Method.RANK_TEST, Method.UNSEEN_SHIFT, Method.THEOREM})
PROOFS = frozenset({Method.EXACT, Method.RELEASES, Method.PROBED, Method.POSTERIOR, *CEILINGS})
ATTACKS = frozenset({Method.ATTACK})


@dataclass(frozen=True)
class Objection:
    """A reason to withhold a favourable verdict, or a note that the user should read.

    `blocks` says what it rules out. SCOPE puts the claim out of scope. A Method of proof makes
    `decide` ignore the proofs by that method. Method.ATTACK keeps a failed attack from getting the
    verdict `respected`, which says that it stays within the bound. If `blocks` is empty, the
    objection is only a note. With an `observer`, it blocks only the proofs for that observer.
    """

    reason: Reason
    blocks: frozenset[str] = frozenset()
    observer: Observer | None = None


def objection(code: str, sentence: str, *blocks: str) -> Objection:
    """Make an Objection from a short `code`, a `sentence` for the user, and what it blocks."""
    return Objection(Reason(code, sentence), frozenset(blocks))


@dataclass(frozen=True)
class Question:
    """A claim in the form that `decide` takes: does `bound` hold in every case of `covers`?

    `is_maximum` is False if the quantity must be at least the bound, as for squared error. `grants`
    lists what an attack may use besides what it overhears. With no `bound`, only the bracket is
    asked for.
    """

    bound: float | None
    covers: Covers
    is_maximum: bool = True
    is_rate: bool = False
    grants: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Decision:
    """A verdict, with the evidence at each end of its bracket and the reasons for it.

    `leak` is the strongest evidence of a leak, and `proof` the tightest proof. If a proof covers
    only part of the claim, `uncovered` says in words what it leaves out. If a leak exceeded a
    proof, that proof is set aside, and `refuted` has the proof and the leak.
    """

    question: Question
    verdict: str
    in_scope: bool
    leak: Evidence | None
    proof: Evidence | None
    reasons: tuple[Reason, ...]
    uncovered: str = ""
    refuted: tuple[Evidence, Evidence] | None = None

    @property
    def lower(self) -> float | None:
        """The lower end of the bracket, or None if there is none."""
        end = self.leak if self.question.is_maximum else self.proof
        return None if end is None else end.value

    @property
    def upper(self) -> float | None:
        """The upper end of the bracket, or None if there is none."""
        end = self.proof if self.question.is_maximum else self.leak
        return None if end is None else end.value
