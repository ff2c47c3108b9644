import json
import math
import runpy

import numpy as np
import pytest
from scipy import optimize

from leaklab.campaigns import Objective, solve
from leaklab.campaigns.cli import main
from leaklab.defenses.errors import InputError
from leaklab.defenses.optimiser import minima
from support.campaigns import ROOT
from support.problems import PROBLEMS, assert_solved, split


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_minima_are_found_and_bounded_from_below(name):
    function, box, minimum = PROBLEMS[name]
    solution = solve(split(function, 3), interval=box, epsilon=1e-6)
    assert_solved(solution, function, minimum)
    assert solution.interval == tuple(box)


def test_the_agents_agree_on_a_box_and_an_answer_over_lossy_links():
    function, _, minimum = PROBLEMS["camel"]
    ends = [([-3, -9], [9, 2]), ([-9, -2], [9, 9]), ([-9, -9], [3, 9])]
    parts = split(function, 3)
    objectives = [Objective(str(i), parts[i], *ends[i]) for i in range(3)]
    solution = solve(objectives, campaign={"network": {"packet_loss": 0.3}})
    assert solution.interval == ((-3, 3), (-2, 2))
    assert_solved(solution, function, minimum)


def sphere(x, y, z):
    return (x * x + y * y + z * z - 1) ** 2


def test_a_whole_surface_of_ties_is_proved_by_the_sdp(monkeypatch):
    monkeypatch.setattr(minima, "MOST_WORK", 10**7)
    solution = solve([sphere] * 2, interval=[(-2, 2)] * 3, epsilon=1e-6)
    assert solution.method == "sdp"
    assert_solved(solution, sphere, 0)


def test_without_the_sdp_such_ties_get_an_epsilon_that_can_be_proved(monkeypatch):
    monkeypatch.setattr(minima, "MOST_WORK", 10**7)
    monkeypatch.setattr("cvxpy.Problem.solve", None)
    with pytest.raises(InputError, match=r"whole surface.*epsilon = 0\.0?1 works"):
        solve([sphere] * 2, interval=[(-2, 2)] * 3, epsilon=1e-4)


CENTRE = np.array([0.25, -0.5])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x[0] - 0.25) ** 2 + (x[1] + 0.5) ** 2,
        lambda x: np.sum((x - CENTRE) ** 2),
        lambda x, y, centre=CENTRE: math.dist((x, y), centre) ** 2,
    ],
    ids=["rows", "one vector at a time", "one number at a time"],
)
def test_functions_of_two_variables_are_taken_however_they_are_written(function):
    assert solve([function], interval=[(-1, 1)] * 2).minimizer == pytest.approx(CENTRE, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "minimizer"),
    [
        ("objective,lower1,upper1,lower2,upper2\n(x1-x2)^2,0,5,-1,3\n(x1-4)^2,1,9,0,2", [3, 2]),
        ("objective,lower,upper\n(x1-x2)^2 + (x3-1)^2,0,5\n(x1-2*x3)^2,0,9", [2, 2, 1]),
        ("objective,lower,upper\n(x1-1)^2,0,5\n(x1-2)^2,0,9", [1.5]),
    ],
)
def test_the_command_gives_a_list_for_numbered_variables(tmp_path, capsys, text, minimizer):
    (tmp_path / "objectives.csv").write_text(text)
    assert main(["solve", str(tmp_path / "objectives.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["minimizer"] == pytest.approx(minimizer, abs=1e-6)


def test_a_degree_that_will_not_fit_is_refused_with_what_would():
    with pytest.raises(InputError, match=r"total degree 360.*epsilon = 0\.0?1 works"):
        solve([lambda x, y: abs(x - y)], interval=[(-1, 1)] * 2)


def test_the_clinics_fit_two_slopes_as_one_holder_of_all_the_data_would():
    from sklearn.datasets import load_diabetes

    patients = load_diabetes(as_frame=True).frame.sort_values("age", kind="stable")
    scores = patients[["target", "bmi", "bp"]].apply(lambda c: (c - c.mean()) / c.std(ddof=0))
    clinics = np.array_split(scores.to_numpy(), 20)[:4]

    def loss(x):
        return np.mean([np.log1p((c[:, 0] - c[:, 1:] @ x) ** 2).mean() for c in clinics])

    central = optimize.minimize(loss, [0.5, 0.5], bounds=[(0, 1)] * 2, tol=1e-12)
    table = runpy.run_path(str(ROOT / "examples/clinics.py"))["clinic_losses"](2)
    solution = solve(table[:4], epsilon=1e-6)
    assert solution.minimum == pytest.approx(central.fun, abs=2e-6)
    assert solution.minimizer == pytest.approx(central.x, abs=1e-3)
