"""Checking the measured tables against the theorems of PR-CPOA's paper on accuracy and cost.

Here epsilon is the accuracy asked of the minimum, and m the degree of the polynomials.
"""

import numpy as np
import pandas as pd

# O(m) means a slope of 1 on log-log axes. The extra 0.1 allows for fitting only three points.
LINEAR_EXPONENT = 1.1


def check_theorems(accuracy: pd.DataFrame, evaluations: pd.DataFrame, period: int) -> pd.DataFrame:
    """Return a row for each theorem, which holds if `measured` is at most `limit`.

    Agents can stop only every `period` rounds, so the number of rounds may exceed its prediction by
    that many.
    """
    error = (accuracy["error"] / accuracy["epsilon"]).max()
    distance = (accuracy["distance"] / accuracy["distance_bound"]).max()
    # Interpolation spends a fixed number of evaluations on checking its result. That hides the
    # growth at low degrees, so only the highest are fitted.
    highest = evaluations.drop_duplicates("degree").nlargest(3, "degree")
    exponent = np.polyfit(np.log(highest["degree"]), np.log(highest["evaluations"]), 1)[0]
    rows = [
        ("Every agent is within epsilon", "largest error / epsilon", error, 1),
        ("The minimiser is within diam(S)", "largest distance / diam(S)", distance, 1),
        ("Evaluations are O(m)", "exponent at the 3 highest degrees", exponent, LINEAR_EXPONENT),
        (
            "Rounds are O(log(m / epsilon))",
            "rounds at the finest epsilon, minus what the coarser ones predict",
            _excess_rounds(accuracy),
            period,
        ),
    ]
    checks = pd.DataFrame(rows, columns=["claim", "measure", "measured", "limit"])
    return checks.assign(holds=checks["measured"] <= checks["limit"])


def _excess_rounds(accuracy: pd.DataFrame) -> float:
    epsilon, rounds = accuracy["epsilon"], accuracy["rounds"]
    effort = np.log(accuracy["degree"] / epsilon)
    coarse, finest = epsilon >= epsilon.median(), epsilon == epsilon.min()
    line = np.polyfit(effort[coarse], rounds[coarse], 1)
    return float(np.mean(rounds[finest] - np.polyval(line, effort[finest])))
