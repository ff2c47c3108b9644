"""Comparing the `linear_scheme` that a defense declares with what its code does."""

from dataclasses import replace

import numpy as np

from ...metrics.arrays import Floats
from ..base import Defense
from ..public.linear_map import InjectionMap, LinearScheme
from ..tracing.trace import EXCHANGED
from .injected import InjectionProbe

_AGREES = 1e-6
_SAMPLE_NUMBERS, _SAMPLE_TRIALS, _STANDARD_ERRORS = 10**7, 4000, 7


def declared_scheme(defense: Defense, rounds: int) -> LinearScheme | None:
    """Return the defense's `linear_scheme`, cut or padded with zeros to this many rounds."""
    listening = {"rounds": rounds} if "rounds" in type(defense).model_fields else {}
    scheme = defense.model_copy(update=listening).linear_scheme()
    if scheme is None:
        return None
    secret, noise = np.asarray(scheme.secret, float), np.asarray(scheme.noise, float)
    if secret.ndim != 1 or noise.ndim != 2 or len(noise) != len(secret):
        raise ValueError(
            f"its `linear_scheme` has a secret of shape {secret.shape} and noise of shape "
            f"{noise.shape}, but they are (rounds,) and (rounds, draws)"
        )
    resize = np.eye(rounds, len(secret))
    return replace(scheme, secret=resize @ secret, noise=resize @ noise)


def mismatch_with_map(declared: LinearScheme, found: InjectionMap) -> str | None:
    """Say in a clause how the declared scheme differs from the map of the code, or return None."""
    if found.shared_draws:
        return "several agents share a draw, which a scheme cannot say"
    if found.general is not None:
        return "its agents or components are not alike and independent, or it adds constants"
    code = found.scheme
    for now in np.flatnonzero(~(np.abs(declared.secret - code.secret) <= _AGREES)):
        said, real = declared.secret[now], code.secret[now]
        return f"round {now + 1} injects {real:.6g} of the secret, not {said:.6g}"
    spread = np.linalg.norm(code.noise, axis=1)
    allowed = _AGREES * np.outer(spread, spread) + 1e-14 * spread.max() ** 2
    if mismatch := _wrong_covariance(declared, code.noise @ code.noise.T, allowed):
        return mismatch
    said, real = _exchanges(declared), _exchanges(code)
    for now in np.flatnonzero(~(np.abs(said - real) <= _AGREES * real)):
        what = f"have a deviation of {real[now]:.6g}, not {said[now]:.6g}"
        return f"the private numbers of round {now + 1} {what}"
    return "its noise is not normal" if declared.gaussian and not code.gaussian else None


def _exchanges(scheme: LinearScheme) -> Floats:
    return np.where(np.arange(len(scheme.secret)) == scheme.exchange_round, scheme.exchange_std, 0)


def _wrong_covariance(declared: LinearScheme, real: Floats, allowed: Floats) -> str | None:
    said = declared.noise @ declared.noise.T
    wrong = ~(np.abs(said - real) <= allowed)
    for now in np.flatnonzero(wrong.diagonal()):
        what = f"a deviation of {real[now, now] ** 0.5:.6g}, not {said[now, now] ** 0.5:.6g}"
        return f"the noise of round {now + 1} has {what}"
    for i, j in np.argwhere(wrong):
        what = f"a covariance of {real[i, j]:.6g}, not {said[i, j]:.6g}"
        return f"the noise of rounds {i + 1} and {j + 1} has {what}"
    return None


def mismatch_in_moments(
    declared: LinearScheme, injections: InjectionProbe, agents: int, width: int
) -> str | None:
    """Compare the sampled covariance of the injected noise with the declared one.

    This serves where no map was found, as with discrete noise. Returns a clause that says what
    differs, or None.
    """
    rounds, rng = injections.rounds, np.random.default_rng(0)
    trials = int(np.clip(_SAMPLE_NUMBERS // (rounds * agents * width), 1, _SAMPLE_TRIALS))
    spread = np.linalg.norm(declared.noise, axis=1)
    size = max(10 * spread.max(), 1)
    secrets = rng.uniform(-size, size, (trials, agents, width))
    try:
        layout, numbers = injections(secrets.copy(), rng)
    except Exception:
        # A failure here shows no mismatch. If the code fails in real trials too, they will report
        # it.
        return None
    injected = numbers.reshape(trials, -1, agents, width)[:, :rounds, :, 0]
    noise = injected - declared.secret[:, None] * secrets[:, None, :, 0]
    # The allowance is set for Laplace noise, whose tails are the heaviest of the usual laws. The
    # square of such noise has a variance of 5 std^4.
    allowed = _STANDARD_ERRORS * np.sqrt(5 / trials) * np.outer(spread, spread) + (1e-6 * size) ** 2
    with_itself, with_the_next = (
        np.tensordot(noise, other, ([0, 2], [0, 2])) / (trials * agents)
        for other in (noise, np.roll(noise, 1, axis=2))
    )
    if agents > 1 and (np.abs(with_the_next) > allowed).any():
        return "the noise of different agents is correlated, which a scheme cannot say"
    if not _exchanges(declared)[[now for now, channel in layout if channel == EXCHANGED]].all():
        return "it has private exchanges that the scheme leaves out"
    return _wrong_covariance(declared, with_itself, allowed)
