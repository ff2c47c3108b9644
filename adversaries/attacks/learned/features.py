"""The features that the attack `learned` takes from a View. They assume nothing of the defense.

A residual is what the target injected: its message minus the inflow of the round before.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....metrics.arrays import Floats
from ...view import View
from ..final_average import honest_sum
from ..residual.sum_residuals import last_total

# Only this many rounds get a term each, which bounds the cost. Later ones count only in sums.
SINGLE_ROUNDS = 24


@dataclass(frozen=True, eq=False)
class Features:
    """The inputs of the attack, with one row for each trial and component.

    `terms`, (rows, len(names)), are amounts of which the secret may be a linear combination. The
    first `summaries` of them each summarise the whole trial, and each of the others is one round's
    residual. `context` has counts that describe what was heard. Its first column counts the rounds
    whose injection is known.
    """

    names: list[str]
    summaries: int
    terms: Floats
    context: Floats

    @classmethod
    def of(cls, view: View, mean: Floats) -> Self:
        """Work out the features of a View. `mean`, (components,), is the mean secret."""
        seen, known = view.seen, view.known
        unbroken = np.logical_and.accumulate(known, axis=1)
        count = np.count_nonzero(seen, axis=1)
        total = np.einsum("trc->tc", seen)
        # Where the inflow was missed, the message minus the share kept of the previous one is the
        # inflow plus the injection.
        growth = np.nan_to_num(view.sent[:, 1:] - view.kept[:, :-1, None] * view.sent[:, :-1])
        growth *= ~known[:, 1:, None]
        first_sent = (np.nan_to_num(view.sent) != 0).argmax(axis=1)
        first_known = np.take_along_axis(known, first_sent, axis=1)
        first_value = np.nan_to_num(np.take_along_axis(view.sent, first_sent[:, None], 1)[:, 0])

        # A log need not give the average.
        total_secret, average = np.nan_to_num([honest_sum(view), view.average])

        at_first = np.einsum("trc,tr->tc", seen, unbroken.astype(np.float64))
        for_all_rounds = known.shape[1] / np.maximum(known.sum(axis=1, keepdims=True), 1)
        terms = {
            "the sum of the known residuals": total,
            "the sum of the residuals before the first unknown one": at_first,
            "the mean known residual times the number of rounds": total * for_all_rounds,
            "the lower median, by size, of the nonzero residuals": _median_nonzero(seen),
            "the first nonzero message, if its residual is unknown": first_value * ~first_known,
            "the growth of the message in missed rounds": growth.sum(axis=1),
            "the sum of all unknown secrets, from the final average": total_secret,
            "the final average": average,
            "the mean of sample secrets": np.broadcast_to(mean, total.shape),
        }
        counted = known
        if view.totals is not None:
            latest = last_total(view).clip(min=0)
            since = np.arange(known.shape[1]) > latest[:, None]
            until = np.nan_to_num(view.totals[np.arange(view.trials), latest])
            after = np.einsum("trc,tr->tc", seen, since)
            terms["the total injected, from running sums"] = until + after
            counted = known | ~since
        if view.pooled is not None and view.pooled.exchanged is not None:
            exchanged = view.pooled.exchanged[np.arange(view.trials), view.targets]
            terms["the target's gain from private exchanges with the coalition"] = exchanged
        summaries = len(terms)
        for now in range(min(seen.shape[1], SINGLE_ROUNDS)):
            terms[f"the residual of round {now + 1}"] = seen[:, now]

        active = np.maximum(np.count_nonzero(count, axis=1), 1)
        by_trial = [
            counted.sum(axis=1),
            known.sum(axis=1),
            unbroken.sum(axis=1),
            known[:, known.shape[1] // 2 :].sum(axis=1),
            count.max(axis=1),
            count.sum(axis=1) / active,
            view.apparent_size,
            view.longest,
        ]
        by_component = [
            np.arange(view.width),
            count,
            count.max(axis=1, keepdims=True) - count,
            first_sent,
            first_known,
            (seen != 0).argmax(axis=1) - first_sent,
            seen.shape[1] - (seen[:, ::-1] != 0).argmax(axis=1),
        ]
        context = [*(column[:, None] for column in by_trial), *by_component]
        return cls(
            list(terms),
            summaries,
            np.stack(list(terms.values()), axis=-1).reshape(total.size, -1),
            np.stack(np.broadcast_arrays(*context), axis=-1).reshape(total.size, -1),
        )


def _median_nonzero(seen: Floats) -> Floats:
    """The middle nonzero residual by size, 0 if there are fewer than two: (trials, components)."""
    count = np.count_nonzero(seen, axis=1, keepdims=True)
    middle = np.minimum(seen.shape[1] - count + (count - 1) // 2, seen.shape[1] - 1)
    rounds = np.take_along_axis(np.argsort(np.abs(seen), axis=1), middle, axis=1)
    return np.asarray((np.take_along_axis(seen, rounds, axis=1) * (count > 1))[:, 0])
