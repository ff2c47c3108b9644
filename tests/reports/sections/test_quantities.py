"""Reports and Results of runs whose claim is on epsilon, and not on a rate."""

import re
from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure

from leaklab.campaigns import audit
from leaklab.defenses import Defense
from leaklab.metrics.quantities.gaussian import epsilon_at
from leaklab.reports.spans import Span
from support.campaigns import quiet_run

COMMON = {
    "trials": 20,
    "alpha": [0.1],
    "adversary": ["blind"],
    "network": {"kind": "geometric", "agents": 12, "weights": "metropolis"},
    "secrets": {"kind": "normal", "sizes": [1]},
    "claim": [{"quantity": "epsilon", "bound": 1, "delta": 1e-5, "sensitivity": 1}],
}


class MaskDecay(Defense):
    name = "mask-decay"
    exact = False
    noise_std: float = 1.0

    def run(self, secrets, wire, rng):
        x = secrets.values.copy()
        masks = rng.normal(0, 3, (len(x), len(wire.senders), x.shape[2]))
        wire.send(masks, "mask", private=True)
        np.add.at(x, (slice(None), wire.receivers), masks)
        np.subtract.at(x, (slice(None), wire.senders), masks)
        for now in range(20):
            x = x + rng.normal(0, self.noise_std * 0.7**now, x.shape)
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x


@pytest.fixture(scope="module")
def report_of(made, tmp_path_factory):
    def make(keys):
        run = quiet_run(tmp_path_factory.mktemp("run"), COMMON | keys, plugins=MaskDecay)
        return type(made("one-trial"))(run)

    return make


@pytest.fixture(scope="module")
def sweep(report_of):
    noises = {"noise_std": [0.5, 4]}
    defenses = [{"name": "mask-decay"} | noises, {"name": "muffliato", "rounds": 2} | noises]
    return report_of({"defense": defenses, "observation": {"kind": "all-links"}})


def data(report, name, *columns):
    plot = next(plot for plot in report.page.plots if plot.name == name)
    return [tuple(row[column] for column in columns) for row in plot.data]


def test_a_sweep_draws_and_ranks_the_claimed_quantity(sweep):
    name = "sweep-defense-noise_std-epsilon"
    values = {
        key[:2]: key[2] for key in data(sweep, name, "series", "defense.noise_std", "epsilon")
    }
    assert (
        values["muffliato", 0.5]
        == pytest.approx(epsilon_at(2, 1e-5))
        == pytest.approx(9.997, abs=1e-3)
    )
    assert values["mask-decay", 0.5] == pytest.approx(2.693, abs=1e-3)
    marked = [line.get_ydata()[0] for line in sweep.axes(name).lines if len(line.get_ydata()) == 1]
    assert marked == list(values.values())
    assert sweep.axes(name).get_xlabel() == "Deviation of the noise"
    assert {x for (x,) in data(sweep, "utility-error", "epsilon")} == set(values.values())
    said = dict(sweep.page.finding.notes.items)["By epsilon"]
    assert re.search(r"muffliato .* epsilon 9\.997, leaks more than mask-decay .* 2\.693\.", said)


def test_a_bound_that_the_user_chose_for_all_is_no_rivals_claim(sweep):
    assert sweep.run.headline.startswith("muffliato violates the chosen bound epsilon ≤ 1")
    assert "claim" not in sweep.page.finding.lede


@pytest.mark.usefixtures("empty_figure_files")
def test_nothing_is_drawn_of_blind_guessing_and_no_paragraph_comes_twice(sweep):
    kinds = {plot.name.partition("-")[0] for plot in sweep.page.plots}
    assert kinds == {"network", "claim", "sweep", "utility", "error"}
    paragraphs = Counter(re.findall(r"<(?:p|dd)>(.{60,}?)</", sweep.path.read_text("utf-8")))
    assert max(paragraphs.values()) == 1


def test_every_coalition_is_drawn_and_the_leak_is_set_against_their_size(report_of):
    members = [list("123456"[:size]) for size in (1, 2, 4, 6)]
    report = report_of({"defense": "mask-decay", "observation": {"members": members}})
    sizes, values = zip(
        *data(report, "leakage-colluders-epsilon", "colluders", "epsilon"), strict=True
    )
    assert sizes == (1, 2, 4, 6)
    assert values == pytest.approx((1.365, 1.410, 1.798, 1.946), abs=1e-3)
    assert len(report.axes("claim-epsilon").get_yticks()) == 4
    assert report.page.plots[0].name == "network-mask-decay"


def test_a_result_has_the_exposure_the_verdicts_and_the_figures_of_its_report(sweep):
    result = sweep.run
    exposure = result.exposure
    assert list(exposure.columns) == ["cell", "observer", "target", "quantity", "lower", "upper"]
    noised_once = exposure[exposure["cell"] == 2]
    assert noised_once["target"].tolist() == [str(agent) for agent in range(1, 13)]
    assert np.allclose(noised_once[["lower", "upper"]], epsilon_at(2, 1e-5))
    claims = result.summary.query("metric == 'epsilon'")
    assert result.violated and Counter(claims["verdict"]) == {"violated": 2, "holds": 2}
    assert list(result.figures) == [plot.name for plot in sweep.page.plots]
    assert all(isinstance(figure, Figure) for figure in result.figures.values())
    html = result._repr_html_()
    assert result.headline in html and "exactly 9.997" in html
    assert 'alt="Privacy loss epsilon by defense.noise_std"' in html


def test_require_holds_raises_with_the_claim_the_worst_case_and_the_reason(sweep, report_of):
    failure = r"muffliato .*epsilon <= 1.* violated.* 9\.997 \(seen by all-links, target .*Exact"
    with pytest.raises(AssertionError, match=failure):
        sweep.run.require_holds()
    safe = {"defense": {"name": "muffliato", "noise_std": 4, "rounds": 1}}
    report_of(safe | {"observation": {"kind": "all-links"}}).run.require_holds()


@pytest.mark.parametrize(
    ("ends", "is_maximum", "worst"),
    [
        ([(1, 2), (1.5, 1.5)], True, "1.5 to 2"),
        ([(1, 2), (0.5, None)], True, "at least 1"),
        ([(1, 2), ("inf", None)], True, "∞"),
        ([(1, 2), (None, 3)], False, "at most 2"),
        ([(1, 2), (1.5, 1.5)], False, "1 to 1.5"),
    ],
)
def test_the_worst_of_several_brackets_claims_no_end_that_one_of_them_lacks(
    ends, is_maximum, worst
):
    spans = [Span.of_bracket(lower, upper, is_maximum) for lower, upper in ends]
    assert Span.worst_of(spans, is_maximum).ends == worst


def test_the_map_of_observers_has_the_worst_agent_though_the_attacks_sampled_others(report_of):
    # On a path, an end has one neighbour, who knows all of its masks: mu is then 1 / noise.
    keys = {"network": {"kind": "grid", "agents": 4, "columns": 4, "weights": "metropolis"}}
    keys["observation"] = [{"members": [["1"], ["4"]]}, {"kind": "coalition", "size": 1}]
    report = report_of(keys | {"defense": {"name": "gopa", "noise_std": 2, "rounds": 1}})
    observer, value = max(
        data(report, "exposure-0-epsilon", "observer", "epsilon"), key=lambda pair: pair[1]
    )
    assert observer in ("agent 2", "agent 3") and value == pytest.approx(epsilon_at(0.5, 1e-5))


def test_an_audit_draws_the_leak_against_the_rounds_that_are_overheard(tmp_path):
    # A ring of four gives its opposite agent away in the second round, and not in the first.
    settings = ["observation.rounds=[1, 2]", "to_the_end=false", "observation.target=3"]
    settings += ["network.kind=ring", "network.agents=4", "adversary=blind"]
    quiet = {"out": tmp_path, "trials": 10, "report": False, "progress": False}
    result = audit("muffliato", claim="mu <= 2", members=[1], settings=settings, **quiet)
    curve = result.figures["leakage-rounds-mu"].axes[0].lines[0].get_xydata()
    assert curve.tolist() == [[1, 0], [2, pytest.approx(1)]]


@pytest.mark.parametrize(("other_bound", "is_shared"), [(0.5, True), (3.0, False)])
def test_a_bound_is_called_chosen_only_if_another_defense_has_the_same(
    other_bound, is_shared, tmp_path
):
    bounds = {"first": 0.5, "second": other_bound}
    campaign = {
        "trials": 4,
        "defense": [{"name": "dp-laplace", "label": label} for label in bounds],
        "adversary": "blind",
        "network": {"kind": "ring", "agents": 4},
        "secrets": {"kind": "normal", "sizes": [1]},
        "observation": {"kind": "all-links", "rounds": 2},
        "claim": [
            {"quantity": "epsilon", "bound": bound, "sensitivity": 1, "defense": label}
            for label, bound in bounds.items()
        ],
    }
    headline = quiet_run(tmp_path, campaign).headline
    assert "violates" in headline and ("chosen bound" in headline) == is_shared
