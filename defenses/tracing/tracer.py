"""Tracing a defense, and checking the trace against real trials."""

from dataclasses import replace

import numpy as np

from ...metrics.arrays import Floats
from ..runner import NoInjections
from ..secrets.laws import Secrets
from .arrays import Untraceable
from .arrays.recorder import MOST_TERMS
from .execution.paths import trace_paths
from .execution.replay import RealRun, check, real_runs, warm_up
from .execution.subject import Subject
from .trace import Trace

# Code that runs one trial at a time is slow, and cannot depend on the size of a batch. So it is
# checked on only this many trials.
_MOST_SINGLE_RUNS = 2


def trace_defense(subject: Subject, examples: Secrets, free: int | None = None) -> Trace:
    """Trace the defense, and check the trace on the secrets `examples`. Raises Untraceable.

    With `free`, only that component of each secret is symbolic, and the others stay as in the first
    example. Real trials are run both before and after tracing, which exposes code that keeps state
    between calls.
    """
    fixed_values: Floats = np.full(examples.values.shape[1:], np.nan)
    if free is not None:
        fixed_values = np.where(
            np.arange(fixed_values.shape[1]) == free, np.nan, examples.values[0]
        )
        examples = replace(
            examples, values=np.where(np.isnan(fixed_values), examples.values, fixed_values)
        )
    before = _real_runs(subject, examples, 1, is_first=True)
    mixing_terms = subject.network.links_per_round * fixed_values.shape[1] * subject.mixed
    try:
        if (fixed_values.size + mixing_terms) * subject.rounds > MOST_TERMS:
            raise Untraceable("The defense works on too many numbers to trace.")
        trace = trace_paths(subject, fixed_values, examples.interval)
    except Untraceable as failure:
        # Untraceable code is probed instead, but probes of injections set only the draws from
        # `rng`. If the code also uses another generator, they could miss a rare branch, and so must
        # not be used for a proof.
        if not subject.runner.watches_draws:
            failure.bars_probing |= not all(run.keeps_to_rng for run in before)
        raise
    for run in before:
        check(trace, run)
    replay(subject, trace, replace(examples, values=examples.values[:1], sizes=examples.sizes[:1]))
    return trace


def replay(subject: Subject, trace: Trace, secrets: Secrets) -> None:
    """Check the trace against one batch of real trials on these secrets. Raises Untraceable."""
    for run in _real_runs(subject, secrets, 100 + len(secrets.values)):
        check(trace, run)


def _real_runs(
    subject: Subject, secrets: Secrets, seed: int, is_first: bool = False
) -> list[RealRun]:
    values = secrets.values if subject.batched else secrets.values[:_MOST_SINGLE_RUNS]
    whole = Secrets(values, np.full(values.shape[:2], values.shape[2]), secrets.interval)
    try:
        if is_first:
            warm_up(subject, whole)
        return real_runs(subject, whole, seed)
    except Untraceable:
        raise
    except NoInjections:
        raise Untraceable(
            "The defense has an update rule of its own in `start`, which is not traced. Write it "
            "as a `run`."
        ) from None
    except Exception as error:
        # If it also fails in the campaign's own trials, they will say so.
        cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
        raise Untraceable(
            f"The defense fails while its draws are watched ({cause}).", True
        ) from error
