import copy
from dataclasses import replace

from leaklab.reports.drawing.style import publication_style
from leaklab.reports.page import compose
from leaklab.reports.sections import comparison


def differences(run, change):
    manifest = copy.deepcopy(run.manifest)
    change(manifest)
    return comparison.differences(comparison.studies_of([run, replace(run, manifest=manifest)]))


def page_of(*reports):
    with publication_style():
        return compose([report.run for report in reports])


def test_exactly_the_settings_that_differ_are_named(made):
    def change(manifest):
        manifest["campaign"]["observation"]["p"] = 0.5
        manifest["campaign"]["defense"][0]["k2"] = 30

    assert differences(made("paper").run, change) == {
        "observation.p": ["0.8", "0.5"],
        "defense.k2 of pr-cpoa": ["20", "30"],
    }


def test_a_missing_defense_is_one_difference_and_order_is_none(made):
    run = made("paper").run
    assert list(differences(run, lambda m: m["campaign"]["defense"].pop())) == ["the defenses"]
    assert not differences(run, lambda m: m["campaign"]["defense"].reverse())


def test_inputs_and_plugins_differ_by_their_contents(made):
    def change(manifest):
        manifest["inputs"] = dict.fromkeys(manifest["inputs"], "f" * 64)
        manifest["plugins"] = {"mine": "e" * 64}

    found = differences(made("coalition").run, change)
    assert list(found) == ["the contents of the inputs", "the code of mine"]


def test_a_run_compared_with_itself_has_no_differences_and_a_witness_for_each_side(made):
    page = page_of(made("hostile"), made("hostile"))
    assert page.finding.lede == "Their settings are the same."
    assert "98%" in page.finding.certainty
    assert [section.anchor for section in page.sections] == ["results", "witnesses", "rerun"]
    assert len(set(page.cited_witnesses())) == len(page.cited_witnesses()) == 4


def test_runs_that_share_no_alpha_are_not_passed_off_as_alike(made):
    rare = made("rare")
    tables = {
        name: getattr(rare.run, name).replace({"alpha": {1e-3: 0.5}})
        for name in ("results", "strongest")
    }
    page = page_of(rare, type(rare)(replace(rare.run, **tables)))
    assert "not like for like" in page.sections[0].blocks[0]
