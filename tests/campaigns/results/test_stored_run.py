"""What a release wrote must open in every later one. These folders are never edited."""

import json
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns import InputError, load, replay, report
from leaklab.metrics import Metric, disclosure
from support.campaigns import ROOT, assert_rate, quiet_run, row

STORE = ROOT / "tests" / "stored_run"
RUNS = sorted(path.name for path in STORE.glob("format-*"))
MEASURED = ["defense", "adversary", "metric", "alpha", "trials", "estimate", "witness"]
RELEASED_METRICS = "component", "vector", "degree", "function", "gradient"
every_run = pytest.mark.parametrize("folder", RUNS, indirect=True)


@pytest.fixture(autouse=True)
def released_metrics_alone(monkeypatch):
    """A new metric adds rows to every table, which is no change to what was stored."""
    released = [kind for kind in disclosure.BUILT_IN if kind.name in RELEASED_METRICS]
    monkeypatch.setattr(disclosure, "BUILT_IN", tuple(released))


@pytest.fixture
def folder(tmp_path, request):
    name = getattr(request, "param", "format-1")
    return shutil.copytree(STORE / name, tmp_path / name)


@every_run
@pytest.mark.usefixtures("empty_figure_files")
def test_it_opens_whole_and_gives_a_report(folder):
    result = load(folder)
    assert len(result.results) == len((folder / "results.csv").read_text().splitlines()) - 1
    assert len(result.strongest) and len(result.cells)
    assert result.cells[0]["defense"] in report(folder).read_text("utf-8")


def test_a_stored_rate_is_the_closed_form(folder):
    assert_rate(row(load(folder).results, "l-guess", "component", 1e-3, defense="pr-cpoa"), 0.48544)


@every_run
def test_its_witnesses_replay(folder):
    assert replay(folder).worked
    for seen in load(folder).witnesses[:6]:
        place = {key: seen[key] for key in ("trial", "cell", "adversary", "metric", "alpha")}
        assert replay(folder, **place).stored


@every_run
def test_its_chunks_are_taken_up_and_its_seed_still_gives_them(folder, tmp_path):
    """If only the fresh run differs, the engine has changed: see ENGINE."""
    written = {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*/*")}
    stored = load(folder).results
    for out in (folder, tmp_path / "fresh"):
        again = quiet_run(out, folder / "inputs" / "campaign.toml")
        pd.testing.assert_frame_equal(again.results[MEASURED], stored[MEASURED])
        # More intervals share the risk than did then, and two corrections moved bounds and scopes.
        for end in ("lower", "upper"):
            pd.testing.assert_series_equal(again.results[end], stored[end], atol=0.03)
        # A rate that blind guessing reaches was once a violation.
        beyond_chance = again.results["lower"] > again.results["chance"]
        violated = stored["verdict"].eq("violated") & beyond_chance
        assert again.results["verdict"].eq("violated").equals(violated)
    assert written == {path: path.stat().st_mtime_ns for path in written}


@every_run
def test_it_extends_to_what_a_fresh_run_gives(folder, tmp_path):
    campaign, trials = folder / "inputs" / "campaign.toml", load(folder).manifest["trials"] + 150
    extended, fresh = (
        quiet_run(out, campaign, trials=trials) for out in (folder, tmp_path / "new")
    )
    pd.testing.assert_frame_equal(extended.results, fresh.results)


def test_a_metric_that_is_built_in_later_is_scored_on_the_stored_trials_too(folder, monkeypatch):
    class Always(Metric):
        name, subject = "always", "anything"

        def score(self, attempt, alphas):
            return np.ones((len(alphas), len(attempt.sizes)), bool)

    stored = load(folder).results
    monkeypatch.setattr(disclosure, "BUILT_IN", (*disclosure.BUILT_IN, Always))
    again = quiet_run(folder, folder / "inputs" / "campaign.toml").results
    is_new = again["metric"] == "always"
    assert set(again[is_new]["estimate"]) == {1}
    pd.testing.assert_frame_equal(again[~is_new][MEASURED].reset_index(drop=True), stored[MEASURED])


@pytest.mark.usefixtures("empty_figure_files")
def test_a_program_written_against_a_release_prints_what_it_did_then(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(STORE / "program-1.py"), run_name="__main__")
    assert json.loads(capsys.readouterr().out) == json.loads((STORE / "program-1.json").read_text())


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("manifest.json", '{"format": 99}', "a later leaklab"),
        ("manifest.json", "[", "damaged"),
        ("results.csv", "a,b\n1,2\n", "damaged"),
        ("cells.json", "3", "damaged"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(name, content, cause, folder):
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load(folder)
