"""A printed bound and the printed ends beside it must tell the same story as the verdict."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.campaigns.commands.summary import print_summary
from leaklab.reports import claims
from leaklab.reports.bounds import Bounds
from leaklab.reports.drawing.heatmap import Square
from leaklab.reports.notation import for_terminal
from leaklab.reports.reading import Horizon
from leaklab.reports.records import Bracket
from leaklab.reports.spans import Span
from support.campaigns import quiet_run


def claim_on(quantity, bound, lower, upper):
    return Bracket(
        **{"defense": "d", "cell": 0, "swept": {}, "alpha": None, "target": "", "note": ""},
        **{"verdict": "", "in_scope": True, "is_maximum": quantity != "variance"},
        **{"quantity": quantity, "bound": bound, "lower": lower, "upper": upper},
    )


def read(text):
    return Decimal(for_terminal(text).removesuffix("%")) / (100 if text.endswith("%") else 1)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from(["vector", "epsilon", "variance"]),
    st.floats(1e-7, 0.9),
    st.sampled_from([0, 1e-8, 1e-5, 1e-3, 1e-2, -1e-8, -1e-5, -1e-3, -1e-2]),
)
def test_a_printed_bracket_lies_on_the_side_of_its_bound_that_the_true_one_does(
    quantity, bound, gap
):
    end = bound * (1 + gap)
    is_above = gap > 0 or (gap == 0 and quantity == "variance")
    claim = claim_on(quantity, bound, *((end, 0.95) if is_above else (end / 2, end)))
    bounds = Bounds([claim])
    lower, upper = map(read, claims.bracket(bounds, claim).split(" to "))
    printed = read(bounds.bound(claim))
    if quantity == "variance":
        assert lower >= printed if is_above else upper < printed
    else:
        assert lower > printed if is_above else upper <= printed


@pytest.mark.parametrize(
    ("bound", "lower", "upper", "text"),
    [
        (0.014415, 0.0089, 0.014415, "1.45%: 0.89% to 1.45%"),
        (0.014415, 0.0089, 0.012, "1.44%: 0.89% to 1.20%"),
        (0.086332, 0.874, 0.907, "8.63%: 87.4% to 90.7%"),
        (0.08626, 0.08628, 0.5, "8.626%: 8.628% to 50.0%"),
    ],
)
def test_a_bound_keeps_its_nearest_digits_unless_an_end_is_close(bound, lower, upper, text):
    claim = claim_on("vector", bound, lower, upper)
    bounds = Bounds([claim])
    assert f"{bounds.bound(claim)}: {bounds.interval(claim)}" == text


def test_a_ceiling_for_all_rounds_is_not_printed_above_the_bound_that_it_meets():
    claim = claim_on("vector", 0.014415, 0.0089, 0.012)
    horizon = Horizon(cell=0, quantity="vector", alpha=None, upper=0.014412)
    assert Bounds([claim], [horizon]).bound(claim) == "1.45%"


def test_a_summary_prints_a_proved_bound_and_its_ceiling_as_one_number(tmp_path, capsys):
    campaign = {"trials": 20, "alpha": [1e-3], "network": {"agents": 5}, "secrets": {"sizes": [3]}}
    campaign |= {"defense": [{"name": "masked-shares", "k2": 20, "noise_std": 1000}]}
    campaign |= {"adversary": ["sum-residuals"], "brackets": "narrow"}
    print_summary(quiet_run(tmp_path, campaign))
    # The bound is 0.8^19 = 1.4412%, and a little for lucky guesses.
    printed = capsys.readouterr().out
    assert "vector <= 1.45%" in printed and "(<= 1.45%)" in printed and "1.44%" not in printed


def test_one_end_in_a_heatmap_is_rounded_so_that_it_holds():
    assert Square.of_span(Span.of_bracket(None, 1.44, True), True).text == "≤1.5"
    assert Square.of_span(Span.of_bracket(1.46, None, True), True).text == "≥1.4"
