from dataclasses import replace

from leaklab.reports.notation import accuracy
from leaklab.reports.sections.finding import finding
from leaklab.reports.study import Study
from support.campaigns import row


def from_rates(run, results):
    """The finding of a run that has no claims.csv."""
    return finding(Study(replace(run, results=results, claims=run.claims[:0])))


def test_the_headline_is_the_violation_in_scope_though_a_wider_one_lies_outside(made):
    paper = made("paper")
    top = paper.page.finding
    assert top.title == f"pr-cpoa discloses more than Theorem 2 allows, at {accuracy(1e-3)}"
    assert [card.found.verdict for card in top.cards] == ["violated", "violated"]
    assert all(card.conditions.endswith("0.001") for card in top.cards)
    # beta_k of the paper's parameters: (1 - 0.8^11) (0.8 x 0.001 / sqrt(3) + 1e-5) + 0.8^11.
    assert "8.63%" in top.lede
    best = row(paper.run.results, "l-guess-pooled", "component", 1e-3, defense="pr-cpoa")
    assert (
        f"l-guess-pooled recovered single components at a rate of {best['estimate']:.1%}"
        in top.lede
    )
    assert "1,500 trials" in top.certainty and "99%" in top.certainty


def test_a_weaker_attack_in_scope_leads_over_a_stronger_one_outside(made):
    run = made("paper").run
    covered = run.results["in_scope"] & (run.results["adversary"] != "l-guess-pooled")
    top = from_rates(run, run.results.assign(in_scope=covered))
    assert "sum-residuals" in top.lede and "l-guess-pooled" not in top.lede


def test_a_violation_out_of_scope_is_not_called_a_refutation(made):
    top = made("objectives").page.finding
    assert "outside that claim" in top.title
    assert "does not refute" in top.certainty and "min_share" in top.certainty
    assert top.cards[0].found.out_of_scope


def test_a_card_names_a_stronger_attack_that_the_claim_does_not_cover(made):
    run = made("paper").run
    covered = run.results["in_scope"] & (run.results["adversary"] != "l-guess-pooled")
    card = from_rates(run, run.results.assign(in_scope=covered)).cards[0]
    assert card.facts[-1].startswith("With more than") and card.facts[-1].endswith("l-guess-pooled")


def test_an_unresolved_run_says_what_was_not_shown(made):
    run = made("rare").run
    top = from_rates(run, run.results)
    assert top.title.startswith("Undecided") and top.title.endswith("0.001")
    assert "no proof of privacy" in top.certainty
    # The floor, 0.3^19 = 1.16e-10, is what adding up the residuals reaches.
    assert top.cards[1].found.text.split() == ["1.2", "\N{MULTIPLICATION SIGN}", "10⁻¹⁰"]


def test_attacks_that_stay_within_every_bound_decide_nothing(made):
    run = made("rare").run
    results = run.results.replace({"verdict": {"unresolved": "respected"}})
    top = from_rates(run, results)
    assert top.title.startswith("Undecided")
    assert "no proof of privacy" in top.certainty


def test_the_control_alone_tests_no_claim(made):
    assert "no claim was tested" in finding(Study(made("blind").run)).title


def test_without_a_claim_the_finding_gives_rates_and_the_notes_of_the_run(made):
    run = made("coalition").run
    top = from_rates(run, run.results)
    assert top.lede.startswith("No defense claims a bound")
    assert any("6 nodes" in text for _, text in top.notes.items)


def test_the_headline_of_a_sweep_says_how_typical_it_is(made):
    sweep = made("sweep")
    cells = sweep.run.results.query("verdict == 'violated' and in_scope")["cell"].nunique()
    assert f"in {cells} of this defense's 18 settings" in sweep.page.finding.certainty
