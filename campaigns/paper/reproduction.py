"""Running all experiments of PR-CPOA's paper, and writing their tables, figures and page."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from ...defenses.errors import InputError, RunError
from ...defenses.network import cycle_random
from ...defenses.noise import NoiseName
from ...defenses.optimiser.flooding import flooding_time
from ...defenses.protocols.pr_cpoa import PrCpoa
from ..running.runner import run
from . import experiments
from .theorem_checks import check_theorems

DEFAULT_FOLDER = Path("runs/reproduction")
NOISES: tuple[NoiseName, ...] = ("uniform", "normal", "laplace")
ATTACKS = ("recover-state", "l-guess")
P = 0.8
ALPHAS = (0.01, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The tables of `reproduce`. Each is also in `folder`, as a CSV file of the same name."""

    folder: Path
    accuracy: pd.DataFrame
    diadsp: pd.DataFrame
    bounds: pd.DataFrame
    attacks: pd.DataFrame
    robustness: pd.DataFrame
    evaluations: pd.DataFrame
    asy_sonata: pd.DataFrame
    checks: pd.DataFrame

    @property
    def page(self) -> Path:
        """The path of the HTML report."""
        return self.folder / "report.html"

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}


def reproduce(
    out: Path | str | None = None,
    *,
    seed: int = 0,
    problems: int = 10,
    runs: int = 100,
    trials: int = 20_000,
    progress: Callable[[str], object] = lambda stage: None,
) -> Reproduction:
    """Rerun the experiments of PR-CPOA's paper into `out`, by default runs/reproduction.

    `problems` random sets of objectives are solved at each accuracy. The error curves of the rival
    method DiaDSP, and of PR-CPOA with failing links, each use `runs` runs. Each attack gets
    `trials` trials. `progress` is told the name of each stage as it begins.
    """
    from ...reports.reproduction import write_reproduction

    for name, value in {"seed": seed, "problems": problems, "runs": runs, "trials": trials}.items():
        least = 0 if name == "seed" else 1
        if not isinstance(value, int) or value < least:
            raise InputError(f"{name} is {value!r}, but must be a whole number, {least} or more.")
    folder = DEFAULT_FOLDER if out is None else Path(out)
    _prepare(folder)

    problem_rng, solve_rng, diadsp_rng, sonata_rng, fault_rng = np.random.default_rng(seed).spawn(5)
    drawn = [experiments.Problem.draw(problem_rng) for _ in range(problems)]
    progress("Solving at each epsilon")
    accuracy, evaluations = experiments.accuracy(drawn, solve_rng), experiments.evaluations()
    progress("Running DiaDSP and ASY-SONATA")
    diadsp = experiments.diadsp_errors(drawn[0], runs, diadsp_rng)
    asy_sonata = experiments.asy_sonata_counts(drawn[0], sonata_rng)
    progress("Failing links")
    robustness = experiments.robustness(runs, fault_rng)
    progress("Attacking the three noises")
    attacks = _attacks(trials, seed)
    checks = check_theorems(accuracy, evaluations, flooding_time(cycle_random(experiments.AGENTS)))
    result = Reproduction(
        folder, accuracy, diadsp, _bounds(), attacks, robustness, evaluations, asy_sonata, checks
    )

    progress("Drawing")
    try:
        for name, table in result.tables().items():
            table.to_csv(folder / f"{name}.csv", index=False)
        write_reproduction(result.tables(), result.page, seed)
    except OSError as error:
        raise RunError(f"{folder}: cannot write the results: {error}") from error
    return result


def _prepare(folder: Path) -> None:
    try:
        if (folder / "manifest.json").exists():
            raise InputError(f"{folder}: it holds a campaign's run and report. Choose another.")
        (folder / "figures").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error}). Choose another.") from error


def _bounds() -> pd.DataFrame:
    rows = [
        (noise, alpha, PrCpoa(noise=noise).beta_k(alpha, P))
        for noise in NOISES
        for alpha in np.linspace(0, max(ALPHAS), 201).tolist()
    ]
    return pd.DataFrame(rows, columns=["noise", "alpha", "beta_k"])


def _attacks(trials: int, seed: int) -> pd.DataFrame:
    campaign = {
        "trials": trials,
        "seed": seed,
        "alpha": list(ALPHAS),
        # Theorem 2 assumes that a blind guess succeeds with a chance of at most gamma. Secrets this
        # widely spread meet that premise at every alpha.
        "secrets": {"kind": "uniform", "half_width": max(ALPHAS) / PrCpoa().gamma},
        "observation": {"p": P},
        "defense": [{"name": "pr-cpoa", "label": noise, "noise": noise} for noise in NOISES],
        "adversary": [{"name": name} for name in ATTACKS],
    }
    with tempfile.TemporaryDirectory() as scratch:
        results = run(campaign, out=scratch, report=False, progress=False).results
    shown = results[(results["metric"] == "component") & results["adversary"].isin(ATTACKS)]
    return shown.rename(columns={"defense": "noise"}).reset_index(drop=True)
