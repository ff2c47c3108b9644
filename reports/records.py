"""The records that a run hands to its report. docs/reference/run-folder.md explains the tables.

A field with a default may be missing from a folder that an earlier version of leaklab wrote.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

# The values of the swept keys, which are those that the campaign gives a list of values. Each has a
# column of its own in a CSV file.
Swept = dict[str, Any]


@dataclass(frozen=True)
class Reason:
    """A sentence that explains or qualifies a verdict. `code` names its kind.

    `share` is a measured percentage. It is kept apart from the `text`, which has "{share}" in its
    place, so that a report can merge sentences that differ only in that number.
    """

    code: str
    text: str
    share: str = ""

    @property
    def sentence(self) -> str:
        """The text, with the share filled in."""
        return self.text.replace("{share}", self.share) if self.share else self.text


def note_of(reasons: Iterable[Reason]) -> str:
    """Join the distinct sentences of these reasons, as a table's column of notes has them."""
    return " ".join(dict.fromkeys(reason.sentence for reason in reasons))


@dataclass(frozen=True, kw_only=True)
class Rate:
    """A row of results.csv, strongest.csv or agents.csv. An attack that was not run has no rate."""

    defense: str
    adversary: str
    metric: str
    alpha: float | None
    p: float | None
    trials: int
    swept: Swept
    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None
    bound: float | None = None
    verdict: str = ""
    in_scope: bool = False
    scope_note: str = ""
    ceiling: float | None = None
    effective_samples: float | None = None
    witness: int | None = None
    cell: int
    attack: int
    agent: str = ""
    # The rate that is reached without learning anything of the target.
    chance: float | None = None
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A row of paired.csv. `estimate` is `rate` minus `rival_rate`, on the same trials."""

    defense: str
    rival: str
    adversary: str
    rival_adversary: str
    metric: str
    alpha: float | None
    p: float | None
    trials: int
    swept: Swept
    rate: float
    rival_rate: float
    estimate: float
    lower: float
    upper: float
    cell: int
    rival_cell: int


@dataclass(frozen=True, kw_only=True)
class Cost:
    """What a defense costs in error, rounds and traffic: part of a row of utility.csv."""

    trials: int
    error: float
    worst_error: float
    precision: float
    reached: float
    rounds: float | None
    numbers_sent: float | None
    rounds_run: int
    masking_rounds: int
    # Whether the error is more than rounding explains. This is not stored in utility.csv.
    beyond_rounding: bool = False


@dataclass(frozen=True, kw_only=True)
class AccuracyRecord:
    """The error of a cell's answers, as evidence.json has it under `accuracy`.

    `rms` is the root mean square over agents and components, and `largest` is a trial's largest
    error, averaged over the trials. Each is [estimate, lower end, upper end]. A row of `by_round`
    is a round's number, followed by the three numbers of `rms` after that round. `rounds` and
    `numbers_sent` are those of one whole trial.
    """

    cell: int
    trials: int
    rms: list[float]
    largest: list[float]
    by_round: list[list[float]]
    rounds: int | None
    numbers_sent: float | None
    only_rounding: bool


@dataclass(frozen=True)
class DrawnGraph:
    """The fixed links of a network, for drawing. `edges` holds pairs of indices into `names`."""

    names: list[str]
    edges: list[list[int]]
    directed: bool


@dataclass(frozen=True, kw_only=True)
class CellRecord:
    """An entry of cells.json, which describes one cell: its defense, network and observer."""

    cell: int
    # Cells with the same scene differ only in the defense.
    scene: int
    defense: str
    name: str
    about: str
    parameters: dict[str, Any]
    swept: Swept
    # Whether the defense is a baseline that applies a protocol for scalars to each component.
    naive: bool
    claim_name: str
    remark: str
    network: str
    secrets: str
    p: float | None
    members: list[str] | None
    estimator: str
    rounds: int
    # The probability of each length of a secret.
    size_shares: dict[str, float]
    floor: float | None
    resolution: float
    # The observation's kind, and the first line of its docstring.
    observation: str = ""
    observation_about: str = ""
    # A fine grid under "alpha", and under each metric's name its claimed bound on that grid.
    curves: dict[str, list[float | None]] = field(default_factory=dict)
    # For each alpha, the claimed bound on the whole vector if its length stays hidden.
    beta_with_hidden_degree: list[float] | None = None
    graph: DrawnGraph | None = None
    # By metric, for each alpha: the best rate of an adversary who has only the residuals.
    best_residual_rates: dict[str, list[float]] = field(default_factory=dict)
    own_loop: bool = False
    # If set, the cell's claims cover every coalition of this size. The attacks were run by only one
    # of them, `members`.
    size: int | None = None
    # How many agents can be the target, if rates are counted by agent. Some may have had no trial.
    targets: int = 0


@dataclass(frozen=True)
class AttackRecord:
    """The description of one attack in cells.json. `adversary` is its label."""

    attack: int
    adversary: str
    name: str
    about: str
    swept: Swept
    is_control: bool = False


@dataclass(frozen=True)
class MetricRecord:
    """The description of one metric in cells.json. `subject` names what it recovers."""

    name: str
    subject: str
    about: str
    takes_alpha: bool


@dataclass(frozen=True, kw_only=True)
class Bracket:
    """A row of claims.csv: a claim, its verdict, and two ends between which the true value lies.

    An end that is not known is None. `source` is "campaign" if the user stated the claim, and
    otherwise the defense's name for its bound, such as "Theorem 2".
    """

    defense: str
    cell: int
    swept: Swept
    quantity: str
    alpha: float | None
    bound: float | None
    target: str
    lower: float | None
    upper: float | None
    verdict: str
    in_scope: bool
    note: str
    delta: float | None = None
    sensitivity: float | None = None
    source: str = ""
    # Whether `bound` is the most that the quantity may be, and not the least.
    is_maximum: bool = True
    neighbours: str = ""
    # The curious agents, which under `observation.size` are the worst coalition for this claim.
    members: list[str] | None = None
    method: str = ""
    # What the verdict is limited to, as a phrase such as "in the first 20 rounds".
    coverage: str = ""
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TargetsRecord:
    """A quantity's bracket on each target, as evidence.json has it under `targets`.

    `ends` has the lower and the upper end by target: a number, "inf", or None if it is not known.
    """

    cell: int
    quantity: str
    delta: float | None
    sensitivity: float | None
    neighbours: str
    members: list[str]
    ends: dict[str, list[float | str | None]]


@dataclass(frozen=True, kw_only=True)
class ProofRecord:
    """The details of a proof from a defense's code, stored in evidence.json under `proofs`.

    `numbers` counts the scalars that the observer is assumed to know. `on_all_links` is true if the
    proof had to assume that it hears every link. `paths` counts the paths through the code.

    Each entry of `draws` describes a line of code that draws noise: the line, the law, how many
    numbers it draws, and how many of those the observer knows at least and at most.

    Each entry of `releases` describes a line that adds fresh noise to something that depends on the
    secret of `target`. It has the line, the law, how many numbers it releases, the sensitivity and
    the noise of the number that leaks most, and the line's share of the privacy loss.

    A proof by probing has no `numbers`, `draws` or `releases`.
    """

    cell: int
    quantity: str
    delta: float | None
    sensitivity: float | None
    neighbours: str
    members: list[str]
    method: str
    on_all_links: bool = False
    paths: int = 1
    numbers: int | None = None
    draws: Sequence[tuple[str, str, int, int, int]] = ()
    target: str = ""
    releases: Sequence[tuple[str, str, int, float, float, float]] = ()


@dataclass(frozen=True, kw_only=True)
class GameRecord:
    """The distinguishing game behind a claim, stored in evidence.json under `games`.

    The protocol ran `trials` times on each of the two `secrets`. The `test` guessed the second
    secret `hits` times when that was right, and `false_hits` times when it was wrong.
    `false_positives` and `false_negatives` are its error rates at a range of thresholds.
    """

    cell: int
    quantity: str
    delta: float
    sensitivity: float
    bound: float | None
    target: str
    secrets: list[list[float]]
    test: str
    trials: int
    hits: int
    false_hits: int
    false_positives: list[float]
    false_negatives: list[float]
    neighbours: str = "first"


@dataclass(frozen=True, kw_only=True)
class ExactRecord:
    """Exact values for each target of a cell, as evidence.json has them under `exact`.

    `mu` is for a change of 1 in the component that leaks most, and `information` is mutual
    information in nats. None stands for infinity. A target is left out unless both ends of its
    bracket agree.
    """

    cell: int
    mu: dict[str, float | None]
    information: dict[str, float | None]


@dataclass(frozen=True, kw_only=True)
class ErrorRecord:
    """The distribution of an attack's errors, stored in evidence.json under `errors`.

    The share `shares[i]` of the secrets' components has an error of at most `edges[i]`. The share
    `abstained` got no finite estimate.
    """

    cell: int
    attack: int
    edges: list[float]
    shares: list[float]
    abstained: float
