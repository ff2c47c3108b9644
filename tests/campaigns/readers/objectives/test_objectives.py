from pathlib import Path

import numpy as np
import openpyxl
import pytest

from leaklab.campaigns.readers.objectives.reading import read_objective_table
from leaklab.campaigns.readers.objectives.samples import fit_samples
from leaklab.campaigns.readers.objectives.secrets import SecretTable, align, read_secrets
from leaklab.campaigns.readers.options import ReadOptions, SecretOptions
from leaklab.defenses.errors import InputError

HEAD = "agent,objective,lower,upper\n"


def secrets(path):
    return read_secrets(path, 1e-9, SecretOptions(), "secrets")


def test_bounds_may_be_constants_and_other_columns_are_ignored(save):
    path = save("Name;Objective;Lower;Upper;minimum\na;0,5*x^2;-pi/2;1,5;0\n")
    [objective] = read_objective_table(path, ReadOptions(), "secrets").objectives
    assert (objective.name, objective.lower, objective.upper) == ("a", -np.pi / 2, 1.5)
    assert objective.function(np.array([3.0])) == 4.5
    assert objective.origin.endswith("table.csv, row 2, column Objective")


def test_formulas_become_chebyshev_series_on_the_shared_interval(save):
    table = secrets(save(HEAD + "a,x^2,-1,5\nb,3*x,-inf,1\n"))
    assert table.interval == (-1, 1)
    np.testing.assert_allclose(table.vectors, [[0.5, 0, 0.5], [0, 3, 0]], atol=1e-12)


def test_formulas_in_two_variables_become_prefixes_of_one_public_order(save):
    head = "agent,objective,lower1,upper1,lower2,upper2\n"
    table = secrets(save(head + "a,x1*x2 + x2^2,-1,5,-2,2\nb,3 + x1,-7,1,-9,9\n"))
    assert table.basis.box == ((-1, 1), (-2, 2))
    assert table.basis.degrees == ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    assert table.vectors[0] == pytest.approx([2, 0, 0, 0, 2, 2], abs=1e-12)
    assert table.vectors[1] == pytest.approx([3, 1, 0], abs=1e-12)


def test_a_campaign_hears_that_epsilon_hides_its_objectives(save):
    assert "exceeds the objectives' range" in secrets(save(HEAD + "a,1e-12*x,0,1\n")).notes[-1]


def test_a_formula_that_excel_took_for_its_own_is_read_as_typed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEAD.strip().split(","))
    book.active.append([1, "=-x^2", -1, 1])
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(secrets(tmp_path / "a.xlsx").vectors, [[-0.5, 0, -0.5]], atol=1e-12)


def test_a_blank_tail_is_null_and_a_zero_is_not(save):
    path = save("agent,c0,c1,c2\n1.0,1,0,2\n2.0,4,0\n")
    table = secrets(path)
    assert (table.names, table.interval) == (("1", "2"), None)
    assert [vector.tolist() for vector in table.vectors] == [[1, 0, 2], [4, 0]]
    assert (
        read_objective_table(path, ReadOptions(), "secrets").objectives[0].function(0.5)
        == 1 + 2 * -0.5
    )


def test_samples_are_fitted_and_the_error_is_stated(save):
    table = secrets(save("agent,x,y\n" + "".join(f"a,{x},{x * x}\n" for x in (1, -1, 0.5, 0, 0))))
    np.testing.assert_allclose(table.vectors, [[0.5, 0, 0.5]], atol=1e-12)
    assert "error" in table.notes[0]


@pytest.mark.parametrize(
    ("x", "function", "noise", "tolerance"),
    [
        (np.linspace(-1, 1, 101), lambda x: 1 / (1 + 25 * x**2), 0, 1e-2),
        (np.linspace(0, 3, 40), np.exp, 0, 1e-10),
        (np.linspace(-3, 3, 300), np.sin, 0.1, 0.1),
        (np.repeat(np.linspace(-3, 3, 12), 20), np.sin, 0.1, 0.1),
        (np.r_[np.linspace(0, 1, 40), np.linspace(4, 5, 40)], np.square, 0.1, 0.2),
        (np.array([0.0, 1, 3]), np.square, 0, 1e-12),
        (1e9 + np.arange(9.0), lambda x: (x - 1e9) ** 2, 0, 1e-4),
    ],
    ids=["runge", "smooth", "noisy", "repeated", "gap", "few", "offset"],
)
def test_fits_stay_near_the_truth_between_the_samples(x, function, noise, tolerance):
    rng = np.random.default_rng(0)
    x = rng.permutation(x)
    fit = fit_samples(x, function(x) + noise * rng.standard_normal(len(x)))
    grid = np.linspace(x.min(), x.max(), 1000)
    assert np.abs(fit.function(grid) - function(grid)).max() < tolerance


def test_the_held_out_error_estimates_the_noise():
    x = np.linspace(-3, 3, 800)
    fit = fit_samples(x, np.sin(x) + np.random.default_rng(1).normal(0, 0.1, 800))
    assert fit.held_out_error == pytest.approx(0.1, rel=4 / np.sqrt(2 * 800))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "a,x,0,1\nb,sine(x),0,1\n", "row 3, column objective.*sine"),
        (HEAD + "a,ln(x),-1,1\n", "row 2, column objective.*finite"),
        (HEAD + "a,x,2,1\n", "row 2, column lower.*not below"),
        (HEAD + "a,x,0,x\n", "column upper.*constant"),
        (HEAD + "a,x,(1.5),2\n", "column lower.*not a number"),
        (HEAD + "a,x,0,1\nb,x,2,3\n", "no intersection"),
        (HEAD + "a,x,0,1\na,x,0,1\n", "row 3.*already has row 2"),
        ("agent;objective;lower;upper\na;1,500*x;0;1\n", r"secrets\.decimal"),
        (HEAD + "a,x1 + x4,0,1\n", "row 2.*At most 3 variables"),
        (HEAD + "a,x,0,1\nb,x2,0,1\n", "row 2.*in x, but"),
        (HEAD + "a,x2,0,1\n", "x2 but no x1"),
        ("agent,objective,lower1,upper1\na,x1*x2,0,1\n", "x2 has no column lower2"),
        ("agent,objective,lower\na,x,0\n", "lacks upper"),
        ("agent,c0,c1,c2\na,1,,2\n", "row 2, column c1.*blank"),
        ("agent,c0\na,1\nb,2\nTotal,3\n", "row 4.*summary"),
        ("agent,x,y\na,1,1\na,1,2\n", "two different x"),
    ],
)
def test_bad_objectives_are_refused_with_place_and_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        secrets(save(text))


def table_of(*names):
    return SecretTable(names, [np.array([n]) for n in range(len(names))], None, [])


def test_vectors_follow_the_networks_order_whatever_a_spreadsheet_did_to_the_names():
    vectors = align(table_of("7", "na", "cut", "1"), ["1.0", "007", "NA"], Path("t"), ["cut"])
    assert np.ravel(vectors).tolist() == [3, 0, 1]
    assert np.ravel(align(table_of("7", "007"), ["007", "7"], Path("t"))).tolist() == [1, 0]


def test_agents_on_one_side_only_are_named():
    with pytest.raises(InputError, match=r"not the table: c\..*not the network: b\."):
        align(table_of("a", "b"), ["a", "c"], Path("t"))
