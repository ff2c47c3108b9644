import json
import math
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns import Objective, solve
from leaklab.campaigns.cli import main
from leaklab.defenses.errors import InputError

# The average is x^2 - 2x + 14/3, which is least at 1, but the intervals share only [1.5, 3].
TABLE = """agent,objective,lower,upper
north,(x - 3)^2,1.5,9
east,(x + 1)^2,-4,3
west,(x - 1)^2 + 3,0,5
"""
AT_THE_EDGE = 1.5**2 - 3 + 14 / 3


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "objectives.csv"
    path.write_text(TABLE)
    return path


def test_a_table_is_solved_on_the_intersection_of_its_intervals(table):
    solution = solve(str(table))
    assert (solution.interval, solution.defense) == ((1.5, 3), "pr-cpoa")
    assert (solution.minimizer, solution.minimum) == pytest.approx((1.5, AT_THE_EDGE), abs=1e-8)


def test_an_interval_narrows_a_table(table):
    assert solve(table, interval=(2, 10)).minimum == pytest.approx(14 / 3, abs=1e-8)


def test_a_campaign_gives_the_network_and_the_defense(table, tmp_path):
    (tmp_path / "links.txt").write_text("west east\neast north\n")
    (tmp_path / "study.toml").write_text(
        '[network]\nkind = "file"\npath = "links.txt"\npacket_loss = 0.5\n'
        '[[defense]]\nname = "masked-shares"\nk2 = 7\n'
    )
    solution = solve(table, campaign=tmp_path / "study.toml")
    assert (solution.defense, solution.masking_rounds) == ("masked-shares", 7)
    assert {agent.name for agent in solution.agents} == {"north", "east", "west"}
    assert [agent.minimum for agent in solution.agents] == pytest.approx(
        [AT_THE_EDGE] * 3, abs=1e-8
    )
    assert "counting packets" in " ".join(solution.notes)


def test_names_match_loosely_and_agents_outside_the_network_are_left_out(table, tmp_path):
    (tmp_path / "links.txt").write_text("East North\nwest elsewhere\nNorth hub\n")
    table.write_text(TABLE + "hub,0*x,0,9\n")
    network = {"kind": "file", "path": str(tmp_path / "links.txt"), "largest_component": True}
    solution = solve(table, campaign={"network": network})
    assert solution.minimum == pytest.approx((1.5**2 + 2.5**2) / 3, abs=1e-8)
    assert "not in the network: west" in " ".join(solution.notes)


def test_without_a_defense_masking_takes_one_round():
    solution = solve([np.sin] * 3, interval=(0, 6), campaign={"defense": [{"name": "none"}]})
    assert (solution.masking_rounds, solution.minimum) == (1, pytest.approx(-1, abs=1e-8))


def test_the_error_of_a_fit_to_samples_is_passed_on(tmp_path):
    rows = [f"{agent},{x},{(x - 0.5) ** 2}" for agent in "ab" for x in np.linspace(0, 1, 21)]
    (tmp_path / "samples.csv").write_text("\n".join(["agent,x,y", *rows]))
    solution = solve(tmp_path / "samples.csv")
    assert solution.minimizer == pytest.approx(0.5, abs=1e-4)
    assert "error of a fit" in " ".join(solution.notes)


DATA = np.array([1.0, 2.0, 6.0])


@pytest.mark.parametrize(
    ("functions", "minimum"),
    [
        ([math.sin, np.cos], -math.sqrt(0.5)),
        ([lambda x: 3], 3),
        ([lambda x: math.sin(x) / x], -0.21723362821122),
        ([lambda x: (x - 2) ** 2 if x > -1 else 0], 0),
        ([lambda x: np.sum((x - DATA) ** 2)], 14),
        ([lambda x: np.full(x.shape, 2.0) + x], 2),
        ([Objective("own", math.exp, 1, 9), lambda x: 0], math.e / 2),
    ],
    ids=["math", "constant", "0/0", "branching", "summing", "arrays only", "mixed"],
)
def test_functions_are_taken_however_they_are_written(functions, minimum):
    assert solve(functions, interval=(0, 6)).minimum == pytest.approx(minimum, abs=1e-8)


def test_a_solution_is_strict_json():
    values = solve([np.sin, np.cos], interval=(0, 6), epsilon=np.float32(1e-4)).as_dict()
    assert json.loads(json.dumps(values, allow_nan=False)) == values
    assert {"minimum", "minimizer", "degree", "rounds", "method", "notes"} <= set(values)


@pytest.mark.parametrize(
    ("objectives", "interval", "complaint"),
    [
        ([], (0, 1), "no objectives"),
        (math.sin, (0, 1), r"write \[f\]"),
        ([math.sin], None, "give interval"),
        (["sin(x)"], (0, 1), "not a function"),
        ([math.sin], (1, 0), "lower end"),
        ([lambda x, y: x], (0, 1), "a pair of ends for each"),
        ([lambda x: x[0]], [(0, 1)] * 4, "At most 3 variables"),
        ([math.sin], 3, "two numbers"),
        ([math.sin], (0, math.inf), "unbounded"),
        ([math.sin, math.log], (0, 1), "agent 2.*fails at x = 0"),
        ([lambda x: None], (0, 1), "real number"),
        ([Objective("a", np.sin, 0, 1)] * 2, None, "named a"),
        ([Objective("a", np.sin, 0, 1)], (2, 3), "no intersection"),
        ([Objective("a", np.sin, 0, 1), Objective("b", np.sin, 2, 3)], None, "no intersection"),
    ],
)
def test_bad_objectives_are_refused(objectives, interval, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(objectives, interval=interval)


def test_a_data_frame_is_solved_like_its_file(table):
    frame = pd.read_csv(table).astype({"lower": object})
    frame.loc[1, "lower"] = "-pi"
    for form in (frame, frame.set_index("agent"), frame.drop(columns="agent")):
        solution = solve(form)
        assert solution.minimum == pytest.approx(AT_THE_EDGE, abs=1e-8)
        assert solution.agents[0].name == (
            "1" if form.index.name is None and "agent" not in form else "north"
        )
    frame.loc[2, "upper"] = None
    with pytest.raises(InputError, match=r"DataFrame, row 3, column upper.*blank"):
        solve(frame)
    with pytest.raises(InputError, match="lacks lower"):
        solve(frame.drop(columns="lower"))


def formulas(*texts, lower, upper):
    return pd.DataFrame({"objective": texts, "lower": lower, "upper": upper})


def test_coefficients_beside_bounds_are_refused_with_both_ways_to_write_them(table):
    table.write_text("agent,c2,c1,c0,lower,upper\ng1,1,-4,4,0,5\ng2,1,-6,9,0,5\n")
    with pytest.raises(
        InputError, match=r"such as (.*)\. For a Chebyshev.*delete lower"
    ) as refusal:
        solve(table)
    advised = re.search(r"such as (.*)\. For", str(refusal.value))[1]
    solution = solve(formulas(advised, "x^2 - 6x + 9", lower=0, upper=5))
    assert (solution.minimum, solution.minimizer) == pytest.approx((0.25, 2.5), abs=1e-8)


@pytest.mark.parametrize(
    ("texts", "lower", "upper", "minimum", "coarsest"),
    [
        (["(x - 1000000.3)^2", "(x - 1000000.5)^2"], 1e6, 1e6 + 1, 0.01, 1e-8),
        (["x^2 - 2e6*x + 1e12", "2"], 1e6 - 0.3, 1e6 + 1, 1, 1e-2),
        (["1e15*sin(x)", "1e15*cos(x)"], 0, 20, -1e15 / math.sqrt(2), 1e3),
        (["1e9*((x1 - 1e6)^2 + x1*x2/1e12)", "0"], 1e6 - 1, 1e6 + 1, 5e8 - 500, 1e2),
        (["-1e-12*exp(-(x - 0.3)^2)"] * 2, -1, 1, -1e-12, 1e-13),
        (["sin(x)/x"] * 2, -10, 10, -0.21723362821122, 1e-8),
    ],
    ids=["offset", "cancelling", "huge", "two variables", "tiny", "zero over zero"],
)
def test_the_default_epsilon_suits_the_scale_and_is_stated(texts, lower, upper, minimum, coarsest):
    solution = solve(formulas(*texts, lower=lower, upper=upper))
    assert abs(solution.minimum - minimum) <= solution.epsilon <= coarsest
    stated = f"epsilon is {solution.epsilon:g} here" in " ".join(solution.notes)
    assert stated == (solution.epsilon != 1e-8)


def test_a_tiny_objective_is_solved_or_its_epsilon_is_flagged():
    tiny = formulas(*["-1e-12*exp(-(x - 0.3)^2)"] * 2, lower=-1, upper=1)
    assert solve(tiny).minimizer == pytest.approx(0.3, abs=0.01)
    assert "exceeds the range" in solve(tiny, epsilon=1e-8).notes[-1]


@pytest.mark.parametrize(
    ("texts", "epsilon", "cause", "minimum"),
    [
        (["1e9*(x - 0.5)^2", "1e9"], 1e-8, "floating point", 5e8),
        (["abs(x - 0.3)", "2"], None, "kink", 1),
        (["x*log(x)", "(1 - x)*log(1 - x)"], 1e-9, "kink", -math.log(2) / 2),
    ],
)
def test_an_epsilon_out_of_reach_is_refused_with_one_that_works(texts, epsilon, cause, minimum):
    table = formulas(*texts, lower=0, upper=1)
    with pytest.raises(InputError, match=cause) as refusal:
        solve(table, epsilon=epsilon)
    advised = float(re.search(r"epsilon = (\S+) works", str(refusal.value))[1])
    assert abs(solve(table, epsilon=advised).minimum - minimum) <= advised <= 1e-3


def test_the_command_prints_every_digit_that_tells_the_ends_apart(table, capsys):
    formulas("x - 1e6", lower=1e6, upper=1e6 + 1).to_csv(table)
    assert main(["solve", str(table)]) == 0
    assert "on [1000000, 1000001], within 1e-08" in capsys.readouterr().out


def test_the_facility_example_finds_the_least_cost_of_a_fine_grid():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/facility_location.py"))
    locations, weights = np.array([[0.7, 0.1], [0.8, -0.1], [0.5, 0.2]]), np.array([1, 2, 1.5])
    x = np.linspace(-1, 1, 2001)
    for places, solution in zip(locations.T, example["locate"](locations, weights), strict=True):
        penalty = example["KAPPA"] * np.log(1 + np.abs(x) / example["NU"])
        cost = (np.abs(x[:, None] - places) @ weights + penalty) / 3
        assert solution.minimum == pytest.approx(cost.min(), abs=example["EPSILON"])
        assert solution.minimizer == pytest.approx(x[cost.argmin()], abs=0.01)
