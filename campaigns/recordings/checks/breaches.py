"""Checking a target's logged injections against the rules that its defense declares.

An injection is what an agent adds to its state in a round. Several rules are those of PR-CPOA. It
inserts each component of the secret once, with noise, in the first k1 rounds. It then subtracts
that noise in L equal parts, called refunds, by round k2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....defenses.noise import Noise
from ....defenses.public import LinearScheme, Refunds, Scheme
from ....metrics.arrays import Bools, Floats, Ints

# A draw from each law lies this many standard deviations out with probability below 1e-17.
_FAR = {"normal": 9.0, "laplace": 28.0}
_LOST_ROW = "A wrong weight, or an incoming row lost from the round before, has this effect."


@dataclass(frozen=True)
class Breach:
    """A rule, and a mask of the `trials` that break it.

    `at` is the first point where it is broken, as (trial, round, component), and `what` describes
    what happens there.
    """

    rule: str
    trials: Bools
    at: tuple[int, int, int]
    what: str


@dataclass(frozen=True, eq=False)
class Injected:
    """What the targets injected in each round, with bounds on the rounding error.

    `amounts` and `error` have shape (trials, rounds, components). `secrets`, `secret_error` and
    `real` have shape (trials, components). `real` is false past the end of a secret.
    """

    amounts: Floats
    error: Floats
    secrets: Floats
    secret_error: Floats
    real: Bools

    @cached_property
    def visible(self) -> Bools:
        """Where an injection is larger than its rounding error."""
        return np.abs(self.amounts) > self.error

    def surplus(self, rounds: int) -> tuple[Floats, Floats]:
        """Return the sum of the first `rounds` injections minus the secret, and its error."""
        total, error = self.amounts[:, :rounds].sum(axis=1), self.error[:, :rounds].sum(axis=1)
        return total - self.secrets, error + self.secret_error

    def insertion_round(self, rounds: int) -> Ints:
        """Return the round of each component's largest visible injection in the first `rounds`."""
        # Only visible injections count, since a later round's rounding error can exceed a small
        # insertion.
        sizes = np.abs(self.amounts[:, :rounds]) * self.visible[:, :rounds]
        return np.asarray(sizes.argmax(axis=1))


@dataclass(frozen=True, eq=False)
class SeenRefunds:
    """The refunds that can be seen in a log, in the window of rounds after k1 and up to k2.

    `due`, of shape (trials, window, components), marks them. `counts`, of shape (trials,
    components), counts them. `clear` marks the components whose refunds are all too large for
    rounding to hide. `parts`, of shape (trials,), is each target's number of refunds L.
    """

    due: Bools
    counts: Ints
    clear: Bools
    parts: Ints

    @classmethod
    def of(cls, injected: Injected, refunds: Refunds) -> "SeenRefunds":
        """Find the refunds among the injections."""
        window = slice(refunds.k1, refunds.k2)
        due = injected.visible[:, window]
        noise, error = injected.surplus(refunds.k1)
        least = (np.abs(noise) - error) / refunds.window
        clear = injected.real & (least > 2 * injected.error[:, window].max(axis=1))
        counts = due.sum(axis=1)
        return cls(due, counts, clear, np.maximum(counts.max(axis=1), 1))


def breaches(injected: Injected, scheme: Scheme, linear: LinearScheme | None) -> Iterator[Breach]:
    """Yield each declared rule that is broken, first those that fail in one known round."""
    if scheme.refunds and scheme.insertion_rounds:
        yield from _insertions(injected, scheme.insertion_rounds, scheme.refunds)
    if scheme.noise and scheme.insertion_rounds:
        yield from _noise_too_large(injected, scheme.insertion_rounds, scheme.noise, scheme.refunds)
    if scheme.refunds:
        yield from _refunds(injected, scheme.refunds)
    if linear is not None:
        yield from _linear_too_large(injected, linear)
        yield from _linear_leftover(injected, linear)
    if scheme.settles_by and scheme.settles_by <= injected.amounts.shape[1]:
        yield from _settling(injected, scheme.settles_by)


def _first(wrong: Bools) -> Iterator[tuple[Bools, tuple[int, ...]]]:
    """If any entry is true, yield the trials that have one, and the index of the first."""
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        yield np.asarray(wrong.reshape(len(wrong), -1).any(axis=1)), tuple(map(int, index))


def _insertions(injected: Injected, rounds: int, refunds: Refunds) -> Iterator[Breach]:
    amounts, visible = injected.amounts, injected.visible
    for trials, (t, now, k) in _first(visible & ~injected.real[:, None]):
        what = (
            f"{amounts[t, now, k]:.9g} goes into a component that its secret does not have. "
            f"{_LOST_ROW}"
        )
        yield Breach("null", trials, (t, now, k), what)
    when = injected.insertion_round(rounds)
    stray = visible[:, : refunds.k1] & (np.arange(refunds.k1)[:, None] != when[:, None])
    for trials, (t, now, k) in _first(stray & injected.real[:, None]):
        what = (
            f"{amounts[t, now, k]:.9g} goes in, but by round {refunds.k1} a component has only one "
            f"insertion, which is in the first {rounds}. {_LOST_ROW}"
        )
        yield Breach("once", trials, (t, now, k), what)
    shown = visible[:, :rounds].sum(axis=1) == 1
    latest = np.maximum.accumulate(np.where(shown, when, 0), axis=1)
    for trials, (t, k) in _first(shown & (when < latest) & ~stray.any(axis=(1, 2))[:, None]):
        what = "this component goes in before an earlier one, but the blocks are consecutive."
        yield Breach("blocks", trials, (t, int(when[t, k]), k), what)


def _noise_too_large(
    injected: Injected, rounds: int, law: Noise, refunds: Refunds | None
) -> Iterator[Breach]:
    reach = law.reach
    if law.law in _FAR:
        reach = _FAR[law.law] * law.std + (refunds.min_share * refunds.window if refunds else 0)
    noise, error = injected.surplus(rounds)
    for trials, (t, k) in _first(np.abs(noise) > reach + error):
        secret = injected.secrets[t, k]
        what = (
            f"{secret + noise[t, k]:.9g} is inserted for the secret {secret:.9g}, but {law.law} "
            f"noise with noise_std = {law.std:g} stays within {reach:.4g}."
        )
        yield Breach("reach", trials, (t, int(injected.insertion_round(rounds)[t, k]), k), what)


def _refunds(injected: Injected, refunds: Refunds) -> Iterator[Breach]:
    """Check that a component's refunds are equal, L in number, and not below min_share."""
    seen_refunds, window = SeenRefunds.of(injected, refunds), slice(refunds.k1, refunds.k2)
    amounts, error = injected.amounts[:, window], injected.error[:, window]
    noise, noise_error = injected.surplus(refunds.k1)

    smallest_refund = np.where(seen_refunds.due, amounts + error, np.inf).min(axis=1)
    unequal = np.where(seen_refunds.due, amounts - error, -np.inf).max(axis=1) > smallest_refund
    for trials, (t, k) in _first(unequal):
        rounds = np.flatnonzero(seen_refunds.due[t, :, k])
        sizes = amounts[t, rounds, k]
        odd = int(np.abs(sizes + noise[t, k] / len(sizes)).argmax())
        other = sizes[np.abs(sizes - sizes[odd]).argmax()]
        what = (
            f"the refund is {sizes[odd]:.9g}, but another is {other:.9g}, and a component's "
            f"refunds are equal. {_LOST_ROW}"
        )
        yield Breach("equal", trials, (t, refunds.k1 + int(rounds[odd]), k), what)

    def first_refund(t: int, k: int) -> tuple[int, int, int]:
        return t, refunds.k1 + int(seen_refunds.due[t, :, k].argmax()), k

    all_equal = ~unequal.any(axis=1, keepdims=True)
    for trials, (t, k) in _first(
        all_equal & seen_refunds.clear & (seen_refunds.counts != seen_refunds.parts[:, None])
    ):
        what = (
            f"this component has {seen_refunds.counts[t, k]} refunds, but another has "
            f"{seen_refunds.parts[t]}, and one L serves them all."
        )
        if not seen_refunds.counts[t].any():
            what = f"the noise is not given back in the rounds after k1 = {refunds.k1}."
        yield Breach("parts", trials, first_refund(t, k), what)
    refund_size = (np.abs(noise) + noise_error) / seen_refunds.parts[:, None]
    for trials, (t, k) in _first(all_equal & injected.real & (refund_size < refunds.min_share)):
        what = (
            f"each refund is only {refund_size[t, k]:.3g}, but min_share is {refunds.min_share:g}."
        )
        yield Breach("min_share", trials, first_refund(t, k), what)


def linear_noise(injected: Injected, linear: LinearScheme) -> tuple[Floats, Floats, Floats]:
    """Return each injection's noise, its rounding error, and each round's declared deviation.

    The deviation is NaN in a round in which the agents also exchange private numbers.
    """
    secret_factors = linear.secret[:, None]
    deviation = np.linalg.norm(linear.noise, axis=1)
    if linear.exchange_std:
        deviation[linear.exchange_round : linear.exchange_round + 1] = np.nan
    return (
        injected.amounts - secret_factors * injected.secrets[:, None],
        injected.error + np.abs(secret_factors) * injected.secret_error[:, None],
        deviation,
    )


def _linear_too_large(injected: Injected, linear: LinearScheme) -> Iterator[Breach]:
    noise, error, deviation = linear_noise(injected, linear)
    reach = _FAR["normal" if linear.gaussian else "laplace"] * deviation
    wrong = np.abs(noise) > reach[:, None] + error
    # The defense declares the noise's deviation only for the first component.
    wrong[:, deviation > 0, 1:] = False
    for trials, (t, now, k) in _first(wrong):
        amount, expected = injected.amounts[t, now, k], linear.secret[now] * injected.secrets[t, k]
        spread = f" give or take {deviation[now]:.3g}" if deviation[now] else ""
        what = f"{amount:.9g} goes in, but the defense adds {expected + 0.0:.9g}{spread}."
        yield Breach("linear", trials, (t, now, k), f"{what} {_LOST_ROW}" if now else what)


def _linear_leftover(injected: Injected, linear: LinearScheme) -> Iterator[Breach]:
    """Check that the noise cancels over the rounds as far as the defense says it does."""
    if linear.exchange_std:
        return
    noise, error, _ = linear_noise(injected, linear)
    left, deviation = noise[..., 0].sum(axis=1), float(np.linalg.norm(linear.noise.sum(axis=0)))
    # The declared coefficients of the noise cancel only up to rounding.
    slack = error[..., 0].sum(axis=1) + 1e-14 * np.abs(linear.noise).sum()
    reach = _FAR["normal" if linear.gaussian else "laplace"] * deviation
    for trials, (t,) in _first(np.abs(left) > reach + slack):
        typical = np.sqrt(np.mean(left**2))
        what = (
            f"by this round {left[t]:.3g} of the noise is left, and {typical:.2g} in a typical "
            f"trial, but the defense leaves about {deviation:.1g}. Check that each draw is taken "
            "back as it went in."
        )
        yield Breach("leftover", trials, (t, noise.shape[1] - 1, 0), what)


def _settling(injected: Injected, rounds: int) -> Iterator[Breach]:
    gap, error = injected.surplus(rounds)
    for trials, (t, k) in _first(np.abs(gap) > error):
        secret = injected.secrets[t, k]
        what = (
            f"by this round the injections add up to {secret + gap[t, k]:.12g}, but the secret is "
            f"{secret:.12g}. An incoming row lost from any earlier round has this effect."
        )
        yield Breach("settles", trials, (t, rounds - 1, k), what)
