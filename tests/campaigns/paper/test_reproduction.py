import re

import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns.paper.experiments import DEFENSE, Problem
from leaklab.campaigns.paper.reproduction import reproduce
from leaklab.campaigns.paper.theorem_checks import check_theorems
from leaklab.defenses.errors import InputError
from leaklab.defenses.paper_family import PaperFunction

TRIALS = 1000


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return reproduce(tmp_path_factory.mktemp("reproduction"), problems=1, runs=20, trials=TRIALS)


def test_the_reference_minimum_is_that_of_a_fine_grid():
    problem, x = Problem([PaperFunction(9, 6), PaperFunction(11, 4)]), np.linspace(-1, 1, 200_001)
    values = 10 / (1 + np.exp(-x)) + 5 * np.log(1 + x**2)
    assert problem.minimum == pytest.approx(values.min(), abs=1e-9)
    near = x[values <= values.min() + 0.01]
    assert problem.diameter(0.01) == pytest.approx(np.ptp(near), abs=2e-5)


def test_the_optimisers_experiments_use_noise_on_minus_one_to_one():
    assert DEFENSE.noise_law().noise.reach == pytest.approx(1)


def test_the_theorems_on_accuracy_and_complexity_hold(small):
    assert small.checks["holds"].all()
    assert (small.accuracy["epsilon"].max(), small.accuracy["epsilon"].min()) == (1e-2, 1e-10)


@pytest.mark.parametrize(
    ("claim", "table", "column", "spoilt"),
    [
        (0, "accuracy", "error", "2 * epsilon"),
        (1, "accuracy", "distance", "2 * distance_bound"),
        (2, "evaluations", "evaluations", "degree ** 1.5"),
        (3, "accuracy", "rounds", "log(degree / epsilon) ** 2"),
    ],
)
def test_each_check_fails_on_numbers_that_break_its_claim(small, claim, table, column, spoilt):
    tables = {"accuracy": small.accuracy, "evaluations": small.evaluations}
    tables[table] = tables[table].assign(**{column: tables[table].eval(spoilt)})
    assert np.flatnonzero(~check_theorems(**tables, period=19)["holds"]).tolist() == [claim]


def test_diadsp_stalls_where_its_noise_predicts(small):
    # The noise shifts the mean gradient, and a shift g costs g^2 / (2 f''), with f'' near 8.
    expected = 2 * (1 / 3) ** 2 / (20 * (1 - 0.95**2)) / (2 * 8)
    assert small.diadsp["error"].iloc[-1] == pytest.approx(expected, rel=3 * np.sqrt(2 / 20))
    assert small.diadsp["error"].iloc[-1] == pytest.approx(
        small.diadsp["error"].iloc[-50], rel=0.01
    )


def test_asy_sonata_needs_more_wakeups_for_more_digits(small):
    assert (small.asy_sonata["wakeups"].diff().dropna() > 0).sum() == 8


def test_failing_links_slow_convergence_without_ending_it(small):
    errors = small.robustness.pivot(index="round", columns="link_failure", values="median")
    assert errors.loc[80, 0.0] < errors.loc[80, 0.2] < errors.loc[80, 0.5]
    assert (errors.loc[200] < 1e-10).all()


def test_the_bound_and_the_simplest_attack_follow_their_formulas(small):
    window_mass = 0.5 / np.sqrt(3)
    bound = small.bounds.query("noise == 'uniform' and alpha == 0.5")["beta_k"].item()
    assert bound == pytest.approx((1 - 0.8**11) * (0.8 * window_mass + 1e-5) + 0.8**11)
    rows = small.attacks.query("noise == 'uniform' and alpha == 0.5").set_index("adversary")
    expected = (0.1 + 0.9 * 0.8) * window_mass
    error = np.sqrt(expected * (1 - expected) / TRIALS)
    assert rows.loc["recover-state", "estimate"] == pytest.approx(expected, abs=4 * error)
    assert rows.loc["l-guess", "verdict"] == "violated"


def test_the_folder_holds_every_table_and_figures_fit_for_print(small):
    for name, table in small.tables().items():
        assert pd.read_csv(small.folder / f"{name}.csv").shape == table.shape
    figures = list((small.folder / "figures").glob("*.pdf"))
    assert {"convergence", "privacy", "robustness"} <= {figure.stem for figure in figures}
    for figure in figures:
        content = figure.read_bytes()
        assert b"/FontFile2" in content and b"/Type3" not in content
        assert re.search(rb"/MediaBox \[ 0 0 252 ", content)
        assert figure.with_suffix(".png").exists()
    sources = re.findall(r'(?:src|href)="(?!#|data:,)(.{5})', small.page.read_text("utf-8"))
    assert sources == ["data:"] * len(figures)


def test_a_folder_that_cannot_take_the_results_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(InputError, match="holds a campaign"):
        reproduce(tmp_path)
    with pytest.raises(InputError, match="cannot make"):
        reproduce(tmp_path / "manifest.json")
    with pytest.raises(InputError, match="problems is 0"):
        reproduce(tmp_path / "new", problems=0)
