"""Titles and ledes against claims that are written out here, on top of a real run's rates."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.reports import claims, headline
from leaklab.reports.notation import for_terminal
from leaklab.reports.study import Study
from support.campaigns import quiet_run

CLAIM = {
    **{"defense": "dp-laplace", "cell": 1, "quantity": "epsilon", "alpha": math.nan, "bound": 1.0},
    **{"target": "4", "in_scope": True, "note": "", "source": "campaign", "is_maximum": True},
}
ENDS = {"violated": (1.5, math.nan), "holds": (0.5, 0.5), "unresolved": (0.5, math.inf)}


def with_claims(run, *changes):
    rows = [CLAIM | change for change in changes]
    rows = [dict(zip(("lower", "upper"), ENDS[row["verdict"]], strict=True)) | row for row in rows]
    return replace(run, claims=pd.DataFrame(rows))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(list(ENDS)), st.booleans()), min_size=1, max_size=4))
def test_the_title_agrees_with_the_claims(made, standings):
    changes = [{"verdict": verdict, "in_scope": scope} for verdict, scope in standings]
    run = with_claims(made("coalition").run, *changes)
    title = headline.title(Study(run))
    in_scope = {verdict for verdict, scope in standings if scope}
    assert run.holds == (in_scope == {"holds"})
    assert run.violated == ("violates" in title or "exceed" in title)
    assert ("violates" in title) == ("violated" in in_scope)
    assert ("keeps" in title or "in scope holds" in title) == run.holds
    undecided = in_scope == {"unresolved", "holds"} or (
        in_scope == {"unresolved"} and not run.violated
    )
    assert title.startswith("Undecided") == undecided


def test_a_claim_that_holds_does_not_hide_a_defense_that_leaks_and_claims_nothing(made):
    run = with_claims(made("coalition").run, {"verdict": "holds"})
    title = for_terminal(headline.title(Study(run)))
    assert title.startswith("dp-laplace keeps the claim that epsilon <= 1, in the first 20 of 61")
    assert "rounds, but the defense pr-cpoa" in title
    assert title.endswith("within alpha = 0.001")


def test_a_claim_that_holds_does_not_hide_a_violation_that_only_the_rates_show(made):
    title = headline.title(Study(with_claims(made("paper").run, {"verdict": "holds"})))
    assert title.startswith("pr-cpoa discloses more than Theorem 2 allows")


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"lower": 1.23456, "upper": 2.34561}, "1.234 to 2.346"),
        ({"lower": 10 / 3, "upper": 10 / 3}, "exactly 3.333"),
        ({"lower": 1.000002, "upper": 1.000002}, "exactly 1.000002"),
        ({"lower": math.inf, "upper": math.inf}, "inf"),
        ({"lower": 1.5, "upper": math.inf}, "at least 1.5"),
        ({"lower": math.nan, "upper": 0.12341, "is_maximum": False}, "at most 0.1235"),
    ],
)
def test_a_bracket_is_printed_so_that_it_holds_and_shows_its_violation(made, change, text):
    study = Study(with_claims(made("coalition").run, {"verdict": "violated"} | change))
    assert for_terminal(headline.lede(study)).endswith(f"for agent 4, the true value is {text}.")


def test_a_measured_quantity_of_which_nothing_is_known_gets_no_line_beside_a_claim(made):
    measured = {"quantity": "mutual-information", "bound": math.nan, "verdict": "unresolved"}
    for lower, count in ((0.0, 1), (0.1, 2)):
        run = with_claims(made("coalition").run, {"verdict": "holds"}, measured | {"lower": lower})
        assert len(claims.lines(Study(run))) == count


def test_the_worst_case_of_a_least_value_is_the_lowest(made):
    variance = {"quantity": "variance", "is_maximum": False, "verdict": "violated", "lower": 0}
    changes = [variance | {"upper": upper} for upper in (0.5, 0.1, 0.3)]
    study = Study(with_claims(made("coalition").run, *changes))
    (line,) = claims.lines(study)
    assert (line.worst.upper, line.extent) == (0.1, "in 3 of 3")
    assert for_terminal(claims.statement(study.bounds, line.worst)) == "variance >= 1"


def test_a_run_that_recovers_everything_at_its_looser_alphas_says_so(tmp_path):
    # Laplace noise of scale 0.001 on 9 or more components: their errors add up to about 0.01.
    campaign = {
        "trials": 60,
        "network": {"agents": 4},
        "defense": [{"name": "dp-laplace", "c": 0.001}],
        "adversary": ["sum-residuals"],
    }
    run = quiet_run(tmp_path, campaign)
    title = for_terminal(headline.title(Study(run)))
    assert title.startswith("dp-laplace keeps the claim that epsilon <= 1,000, where")
    assert "in the first 20 of 61 rounds" in title
    assert title.endswith("discloses the whole vector at a rate of 100% within alpha = 0.1")

    run = replace(run, claims=run.claims[:0])
    title = for_terminal(headline.title(Study(run)))
    assert title == "An attack recovers the whole vector within alpha = 0.1, at a rate of 100%"
    assert set(run.summary["alpha"].dropna()) == {0.1}

    nothing = run.results.assign(estimate=run.results["estimate"] * 0)
    title = for_terminal(headline.title(Study(replace(run, results=nothing))))
    assert title == "These attacks never recovered the whole vector, even within alpha = 0.5"

    parts = nothing.assign(estimate=run.results["estimate"] * (nothing["metric"] == "component"))
    assert "recovers single components" in headline.title(Study(replace(run, results=parts)))
