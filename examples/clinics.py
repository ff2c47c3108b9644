"""Twenty clinics fit one robust regression together. How often does a clinic's loss leak?

The patients are scikit-learn's diabetes data (Efron, Hastie, Johnstone and Tibshirani, 2004). Each
clinic's objective is the mean Cauchy loss, which is not convex, of predicting disease progression
as x times body-mass index. With two parameters, it is x1 times that index plus x2 times blood
pressure. All three are standardised.

    python examples/clinics.py [FOLDER [TRIALS [PARAMETERS]]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import zscore
from sklearn.datasets import load_diabetes

from leaklab.campaigns import run, solve

CLINICS = 20
# By the number of parameters: the column that each one multiplies, and the ends of them all.
MODELS = {1: ({"x": "bmi"}, -2, 2), 2: ({"x1": "bmi", "x2": "bp"}, 0, 1)}


def clinic_losses(parameters: int = 1) -> pd.DataFrame:
    predictors, lower, upper = MODELS[parameters]
    patients = load_diabetes(as_frame=True).frame
    # Clinics that serve different ages have losses that differ, as real ones would.
    patients = patients.sort_values("age", kind="stable")
    standardised = zscore(patients[["target", *predictors.values()]].to_numpy())

    def loss(target: float, *measured: float) -> str:
        fit = "".join(f" - ({m:.6f})*{x}" for m, x in zip(measured, predictors, strict=True))
        return f"log(1 + ({target:.6f}{fit})^2)"

    rows = []
    for number, clinic in enumerate(np.array_split(standardised, CLINICS), start=1):
        terms = " + ".join(loss(*patient) for patient in clinic)
        rows.append((f"clinic {number}", f"({terms}) / {len(clinic)}", lower, upper))
    return pd.DataFrame(rows, columns=["agent", "objective", "lower", "upper"])


def main(folder: Path, trials: int, parameters: int = 1) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table = folder / "clinics.csv"
    clinic_losses(parameters).to_csv(table, index=False)

    solution = solve(table, epsilon=1e-6)
    slopes = " and ".join(f"{slope:.4f}" for slope in np.atleast_1d(solution.minimizer))
    print(f"The clinics agree on a slope of {slopes} in {solution.rounds} rounds.")

    campaign = {
        "trials": trials,
        "alpha": [1e-4, 1e-2, 0.1],
        "secrets": {"kind": "file", "path": table, "epsilon": 1e-4},
        "defense": ["pr-cpoa", "one-shot", "masked-shares"],
        "adversary": ["sum-residuals", "l-guess-pooled", "missed-rounds", "prior-aware"],
    }
    result = run(campaign, out=folder, workers=2)
    curves = result.results.query("metric == 'function'")
    print("How often a clinic's whole loss is recovered within alpha:")
    rates = curves.pivot_table("estimate", ["defense", "adversary"], "alpha", sort=False)
    print(rates.round(4).to_string())
    print(f"Report: {folder / 'report.html'}")


if __name__ == "__main__":
    defaults = ["runs/clinics", "10000", "1"]
    out, count, form = sys.argv[1:] + defaults[len(sys.argv) - 1 :]
    main(Path(out), int(count), int(form))
