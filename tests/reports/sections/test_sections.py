import math
import shlex
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from leaklab.campaigns.cli import main
from leaklab.campaigns.spec.file import open_campaign
from leaklab.reports.blocks import Notes, Witnesses
from leaklab.reports.drawing.style import publication_style
from leaklab.reports.reading import WitnessRecord
from leaklab.reports.sections.attacks import objectives, rivals, strongest
from leaklab.reports.study import Study
from support.campaigns import quiet_run, row

CLOSING = ["method", "threat-model", "rerun"]


def words(section):
    notes = [item for b in section.blocks if isinstance(b, Notes) for item in b.items]
    return " ".join([*(b for b in section.blocks if isinstance(b, str)), *map(": ".join, notes)])


def witnesses(report):
    block = next(b for b in report.section("witnesses").blocks if isinstance(b, Witnesses))
    return {witness.anchor: witness for witness in (*block.first, *block.others)}


def points(axes, marker):
    return [
        tuple(xy) for line in axes.lines if line.get_marker() == marker for xy in line.get_xydata()
    ]


@pytest.mark.parametrize(
    ("name", "anchors"),
    [
        ("paper", "claims matrix strongest ceilings alpha rivals degree utility witnesses"),
        (
            "coalition",
            "coalition claims leakage proofs games matrix strongest ceilings alpha rivals utility",
        ),
        ("curious", "coalition claims leakage exposure proofs games matrix utility"),
        ("objectives", "claims matrix strongest degree utility objectives witnesses"),
        ("sweep", "claims sweeps matrix strongest ceilings alpha utility witnesses"),
        ("one-trial", "claims matrix strongest ceilings alpha utility"),
    ],
)
def test_sections_come_in_order_and_only_where_there_is_data(made, name, anchors):
    assert [section.anchor for section in made(name).page.sections] == anchors.split() + CLOSING


def test_the_matrix_tells_an_unfit_attack_from_a_failed_one(made):
    matrix = made("paper").table("matrix-vector")
    assert matrix["none"]["l-guess-pooled"].text == "n/a"
    assert matrix["none"]["blind"].text == "0 seen"
    assert matrix["none"]["sum-residuals"].text == "100%"
    assert "only that this attack failed" in words(made("paper").section("matrix"))


def test_scope_notes_and_remarks_are_on_the_page(made):
    assert "needs every refund to exceed alpha" in words(made("paper").section("alpha"))
    coalition = made("coalition")
    text = " ".join(
        [*map(": ".join, coalition.page.finding.notes.items), words(coalition.section("matrix"))]
    )
    assert "pr-cpoa: Theorem 2 is about intermittent" in text
    assert "dp-laplace: Differentially private" in text


def test_a_zero_count_on_a_log_axis_is_drawn_at_its_upper_limit(made):
    paper = made("paper")
    axes = paper.axes("strongest-vector")
    unseen = paper.run.strongest.query("metric == 'vector' and alpha == 1e-3 and estimate == 0")
    assert axes.get_xscale() == "log" and len(unseen)
    assert [x for x, _ in points(axes, "<")] == unseen["upper"].tolist()


def test_the_naive_extensions_are_drawn_against_the_bound_of_pr_cpoa(made):
    paper = made("paper")
    bound = row(paper.run.results, "blind", "vector", 1e-3, defense="pr-cpoa")["bound"]
    axes = paper.axes("strongest-vector")
    names = {
        y: label.get_text()
        for y, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
    }
    drawn = {names[y]: x for x, y in points(axes, "|")}
    assert drawn == dict.fromkeys(["pr-cpoa", "one-shot", "mo-murray"], bound)
    assert paper.table("strongest-vector")["pr-cpoa"]["Floor"].text == f"{0.8**19:.2%}"


def test_a_ceiling_comes_with_its_assumptions(made):
    run = made("rare").run
    with publication_style():
        section = strongest.section(Study(replace(run, results=run.results.assign(ceiling=0.25))))
    _, plots, table, _ = section.blocks
    assert "Gaussian" in plots.legend and "flat prior" in plots.legend
    assert table.rows[0][table.columns.index("Ceiling")].text == "25.0%"


def test_the_rivals_are_named_on_the_side_where_they_fell(made):
    # One-shot's insertion is never missed, and Mo and Murray's noise is never all given back.
    text = dict(made("paper").page.finding.notes.items)["Under these attacks"]
    assert "pr-cpoa leaks less than none and one-shot; it leaks more than mo-murray" in text
    assert "mo-murray (20 rounds)" in text


def test_the_claimed_gain_is_the_ratio_of_the_two_bounds(made):
    paper = made("paper")
    bound = row(paper.run.results, "blind", "vector", 1e-3, defense="pr-cpoa")["bound"]
    gain = bound / paper.run.cells[0]["beta_with_hidden_degree"][0]
    shown = paper.table("degree")["pr-cpoa"]
    assert float(shown["Claimed factor"].text) == pytest.approx(gain, rel=0.05)
    assert shown["Naive extensions"].text == "100%"


def test_a_degree_that_nobody_attacked_is_not_shown_as_hidden(made):
    report = made("objectives")
    assert report.table("degree")["pr-cpoa"]["Degree found"].text == "not attacked"
    assert "degree" not in [plot.name for plot in report.page.plots]


def test_a_sweep_has_figures_for_each_key_and_a_short_matrix(made):
    sweep = made("sweep")
    keys = ("observation-p", "defense-k2", "defense-noise")
    assert {f"sweep-{key}-vector" for key in keys} <= {plot.name for plot in sweep.page.plots}
    assert len(next(t for t in sweep.page.tables if t.name == "matrix-vector").rows) <= 8
    assert "of the 18 settings" in words(sweep.section("matrix"))


def test_a_swept_figure_holds_the_other_keys_at_the_headlines_setting(made):
    sweep = made("sweep")
    held = sweep.run.cells[Study(sweep.run).lead.cell]["swept"]
    rows = sweep.run.strongest.query("metric == 'component'")
    rows = rows[
        (rows["p"] == held["observation.p"]) & (rows["defense.noise"] == held["defense.noise"])
    ]
    drawn = points(sweep.axes("sweep-defense-k2-component"), "o")
    assert drawn == list(zip([4, 5, 6], rows["estimate"], strict=True))


def test_list_keys_and_keys_of_an_adversary_get_figures_too(made, tmp_path):
    campaign = {
        "trials": 200,
        "alpha": [0.1],
        "network": {"agents": 4},
        "secrets": {"sizes": [[1, 9], [1, 8]]},
        "adversary": ["sum-residuals", {"name": "null-learned", "training_trials": [200, 300]}],
    }
    report = type(made("rare"))(quiet_run(tmp_path, campaign))
    labels = report.axes("sweep-secrets-sizes-vector").get_yticklabels()
    assert [label.get_text().split()[-1] for label in labels] == ["9]", "8]"]
    drawn = points(report.axes("sweep-adversary-training_trials-degree"), "o")
    assert [x for x, _ in drawn] == [200, 300]


def objective(**parts):
    about = {"cell": 0, "attack": 0, "metric": "function", "alpha": 1, "trial": 0, "target": "1"}
    return WitnessRecord(**about, outcome=1, size=3, component=0, truth=[], **parts)


def test_an_objective_is_drawn_on_its_own_interval_and_a_null_adds_nothing():
    witness = objective(interval=[0, 4])
    (x,), truth = objectives.on_a_grid(witness, [1, 2, 3])
    u = x / 2 - 1
    assert (x[0], x[-1]) == (0, 4)
    assert truth == pytest.approx(1 + 2 * u + 3 * (2 * u**2 - 1))
    assert objectives.on_a_grid(witness, [1, 2, None])[1] == pytest.approx(1 + 2 * u)


def test_an_objective_of_three_variables_is_sliced_through_the_middle_of_the_third():
    basis = {"box": [[0, 4], [-1, 1], [5, 7]], "degrees": [[1, 0, 0], [1, 2, 0], [0, 1, 2]]}
    (x, y), values = objectives.on_a_grid(objective(interval=[0, 4], basis=basis), [1, 2, 3])
    u, v = np.meshgrid(x / 2 - 1, y, indexing="ij")
    # T2 is -1 at the middle of its range.
    assert values == pytest.approx(u + 2 * u * (2 * v**2 - 1) - 3 * v)


def test_a_heatmap_holds_each_rate_at_its_two_keys(made):
    sweep = made("sweep")
    noise = sweep.run.cells[Study(sweep.run).lead.cell]["swept"]["defense.noise"]
    rows = sweep.run.strongest.query(f"metric == 'component' and `defense.noise` == '{noise}'")
    axes = sweep.axes("heatmap-0-observation-p-defense-k2-component")
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.3", "0.6", "0.9"]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["4", "5", "6"]
    expected = rows.pivot(index="defense.k2", columns="p", values="estimate").to_numpy()
    assert axes.collections[0].get_array().tolist() == expected.tolist()


def test_a_pair_reads_the_same_whichever_defense_the_table_has_first(made):
    run = made("paper").run
    ends = {"lower": -run.paired["upper"], "upper": -run.paired["lower"]}
    sides = [("defense", "rival"), ("cell", "rival_cell"), ("rate", "rival_rate")]
    swapped = run.paired.assign(estimate=-run.paired["estimate"], **ends).rename(
        columns=dict(sides) | {second: first for first, second in sides}
    )
    assert rivals.in_brief(Study(replace(run, paired=swapped))) == rivals.in_brief(Study(run))


def test_a_defense_that_gives_no_answer_has_no_cost(made):
    run = made("coalition").run
    utility = run.utility.copy()
    utility.loc[0, ["error", "worst_error", "reached", "rounds", "numbers_sent"]] = np.nan
    report = type(made("paper"))(replace(run, utility=utility))
    assert list(report.table("utility")) == ["dp-laplace"]


def test_a_defense_that_no_attack_fits_is_not_shown_as_the_more_private(made, tmp_path):
    campaign = {"trials": 60, "alpha": [0.1], "network": {"agents": 4}, "secrets": {"sizes": [2]}}
    campaign |= {"defense": ["pr-cpoa", "none"], "adversary": "l-guess"}
    report = type(made("rare"))(quiet_run(tmp_path, campaign))
    assert len(report.run.paired) and "rivals" not in [s.anchor for s in report.page.sections]
    assert report.table("utility")["none"]["Disclosed"].text == "not attacked"
    assert report.table("strongest-vector")["none"]["Strongest attack"].text == "not attacked"


def test_an_optimiser_that_gives_away_its_gradients_is_not_shown_as_private(made, tmp_path):
    # No gradient tells the constant term, so the whole vector is never recovered.
    campaign = open_campaign("gradients").overridden(defense=[{"name": "dgd", "rounds": 5}])
    report = type(made("one-trial"))(quiet_run(tmp_path, campaign, trials=20))
    assert report.table("utility")["dgd"]["Disclosed"].text == "100%"
    assert not report.table("matrix-gradient")["dgd"]["replay-gradients"].detail
    assert "agents" not in [table.name for table in report.page.tables]
    assert not [plot.name for plot in report.page.plots if plot.name.startswith("coalition")]


def test_the_agent_between_two_members_is_the_one_exposed(made, labels):
    coalition = made("coalition")
    rates = {agent: found["pr-cpoa"].text for agent, found in coalition.table("agents").items()}
    assert rates == {labels[1]: "100%"} | dict.fromkeys(labels[3:], "0 seen")


@pytest.mark.parametrize("name", ["paper", "sweep", "objectives"])
def test_every_violation_shown_links_to_a_witness(made, name):
    page = made(name).page
    violations = [e for table in page.tables for e in table.entries() if e.verdict == "violated"]
    assert violations
    assert {entry.witness for entry in violations} <= witnesses(made(name)).keys()


def test_a_witness_can_be_checked_by_hand(made):
    shown = witnesses(made("paper")).values()
    witness = next(
        w for w in shown if w.title.startswith("sum-residuals") and "vector" in w.summary
    )
    rounds = [[entry.text for entry in entries] for entries in witness.overheard.rows]
    for before, now in pairwise(rounds):
        if before[2] == "missed":
            assert now[3] == "unknown"
        else:
            assert float(now[3]) == pytest.approx(float(now[1]) - float(before[2]), abs=1e-5)
    total = math.fsum(float(now[3]) for now in rounds if now[3] != "unknown")
    assert total == pytest.approx(float(dict(witness.outcome)["Truth"]), abs=1e-3)


def test_a_violation_without_details_shows_a_command_that_replays_it(made, capsys):
    hostile = made("hostile")
    report = type(hostile)(replace(hostile.run, witnesses=[]))
    witness = next(iter(witnesses(report).values()))
    assert not witness.overheard
    _, *arguments = shlex.split(
        witness.command.replace("DIR", shlex.quote(str(hostile.run.folder)))
    )
    assert main(arguments) == 0
    assert "the attack worked" in capsys.readouterr().out


def test_what_all_witnesses_share_is_said_once(made):
    page = made("paper").path.read_text("utf-8")
    assert sum(bool(one.overheard) for one in witnesses(made("paper")).values()) > 1
    assert page.count("Received is the weighted sum") == 1
    before, _, after = page.partition('<section id="witnesses">')
    assert "needs every refund" in before and "needs every refund" not in after
