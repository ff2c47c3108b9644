"""Twenty clinics fit one robust slope together. How often does a clinic's loss curve leak?

The patients are scikit-learn's diabetes data (Efron, Hastie, Johnstone and Tibshirani, 2004). Each
clinic's objective is the mean Cauchy loss, which is not convex, of predicting disease progression
as x times body-mass index, both standardised.

    python examples/clinics.py [FOLDER [TRIALS]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import zscore
from sklearn.datasets import load_diabetes

from leaklab.campaigns import run, solve

CLINICS = 20


def clinic_losses() -> pd.DataFrame:
    patients = load_diabetes(as_frame=True).frame
    # Clinics that serve different ages have curves that differ, as real ones would.
    patients = patients.sort_values("age", kind="stable")
    standardised = zscore(patients[["bmi", "target"]].to_numpy())
    rows = []
    for number, clinic in enumerate(np.array_split(standardised, CLINICS), start=1):
        terms = " + ".join(f"log(1 + ({y:.6f} - ({bmi:.6f})*x)^2)" for bmi, y in clinic)
        rows.append((f"clinic {number}", f"({terms}) / {len(clinic)}", -2, 2))
    return pd.DataFrame(rows, columns=["agent", "objective", "lower", "upper"])


def main(folder: Path, trials: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table = folder / "clinics.csv"
    clinic_losses().to_csv(table, index=False)

    solution = solve(table, epsilon=1e-6)
    print(f"The clinics agree on the slope {solution.minimizer:.4f} in {solution.rounds} rounds.")

    campaign = {
        "trials": trials,
        "alpha": [1e-4, 1e-2, 0.1],
        "secrets": {"kind": "file", "path": table, "epsilon": 1e-4},
        "defense": ["pr-cpoa", "one-shot", "masked-shares"],
        "adversary": ["sum-residuals", "l-guess-pooled", "missed-rounds", "prior-aware"],
    }
    result = run(campaign, out=folder, workers=2)
    curves = result.results.query("metric == 'function'")
    print("How often a clinic's whole loss curve is recovered within alpha:")
    rates = curves.pivot_table("estimate", ["defense", "adversary"], "alpha", sort=False)
    print(rates.round(4).to_string())
    print(f"Report: {folder / 'report.html'}")


if __name__ == "__main__":
    given = sys.argv[1:]
    main(Path(given[0] if given else "runs/clinics"), int(given[1]) if given[1:] else 10_000)
