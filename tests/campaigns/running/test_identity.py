"""What makes a campaign the same as a stored run, and what the run remembers of its past."""

import json
import shutil
from dataclasses import replace
from importlib import metadata

import pytest

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns import InputError, load, replay
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.results import corrections
from leaklab.campaigns.spec import campaign as spec
from leaklab.campaigns.spec.file import open_campaign
from support.campaigns import ROOT, quiet_run
from support.folders import STUDY, chunk_times, pretend_version
from support.verdicts import looped

SMALL = STUDY | {"trials": 20, "defense": "pr-cpoa", "observation": {"p": 0.5}}
IMPLIED = {key: value for key, value in SMALL.items() if key != "adversary"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return quiet_run(tmp_path_factory.mktemp("original"), SMALL).folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored_run" / "format-1", tmp_path / "released")


@pytest.mark.parametrize(
    "spelling",
    [
        {"observation": {"p": [0.5]}},
        {"observation": {"p": 0.5, "target": "random", "kind": ["intermittent"]}},
        {"defense": {"k2": [20], "noise_std": 1, "label": "pr-cpoa"}},
        {"secrets": {"sizes": [[1, 2]], "half_width": 100_000}},
        {"seed": [1], "alpha": 0.1, "adversary": ["blind", "l-guess"]},
        {"confidence": 0.9, "claim": [{"quantity": "component", "alpha": 0.1, "bound": 0.5}]},
    ],
)
def test_another_spelling_carries_on_with_the_same_chunks_and_replays(spelling, folder):
    before = chunk_times(folder)
    for campaign in (SMALL | spelling, SMALL):
        quiet_run(folder, campaign)
        assert before.items() <= chunk_times(folder).items()
        assert replay(folder).worked


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"observation": {}}, "observation.p"),
        ({"observation": {"p": [0.5, 0.8]}}, "observation.p"),
        ({"observation": {"p": 0.5, "rounds": 25}}, "observation.rounds"),
        ({"secrets": {"sizes": [[1], [2]]}}, "secrets.sizes"),
        ({"alpha": [0.1, 0.5]}, "alpha"),
        ({"defense": ["pr-cpoa", "none"]}, "defense"),
        ({"adversary": "sum-residuals"}, "adversary.name"),
        ({"adversary": None}, "adversary"),
    ],
)
def test_a_real_change_is_refused_by_name(change, named, folder):
    with pytest.raises(InputError, match=rf"differs in {named}[.,]"):
        quiet_run(folder, SMALL | change)


def test_a_plugin_whose_default_was_edited_is_another_campaign(tmp_path):
    def make(default):
        class Rare(Adversary):
            name = "rare"
            threshold: float = default

            def attack(self, view):
                return Estimate(values=view.sent[:, 0])

        return Rare

    quiet_run(tmp_path, SMALL | {"adversary": "rare"}, plugins=make(1))
    with pytest.raises(InputError, match=r"differs in adversary\.threshold"):
        quiet_run(tmp_path, SMALL | {"adversary": "rare"}, plugins=make(2))


@pytest.mark.parametrize(("version", "out"), [(1, None), (2, "runs/campaign")])
def test_a_run_that_left_its_attacks_to_the_release_keeps_them(version, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = quiet_run(None, IMPLIED)
    if version == 1:
        later = ("plugin_code", "made_with", "adversaries_asked", "corrections", "redone")
        manifest = {key: value for key, value in first.manifest.items() if key not in later}
        (first.folder / "manifest.json").write_text(json.dumps(manifest | {"format": 1}))
    before = chunk_times(first.folder)
    monkeypatch.setattr(spec, "DEFAULT_ATTACKS", ("sum-residuals",))
    for campaign in (IMPLIED, first.folder / "inputs" / "campaign.toml", IMPLIED):
        again = quiet_run(out if campaign is IMPLIED else first.folder, campaign)
        assert again.folder == first.folder and again.results.equals(first.results)
    assert chunk_times(first.folder) == before
    assert "keeps the attacks that it began with" in " ".join(again.manifest["notes"])
    # Asking for more is a change, which the stored list must not swallow.
    with pytest.raises(InputError, match="differs in adversary"):
        quiet_run(first.folder, IMPLIED | {"adversary": "auto"})


def test_every_set_of_libraries_is_kept_and_a_difference_is_told(released, monkeypatch, capsys):
    campaign = released / "inputs" / "campaign.toml"
    first = load(released).manifest["versions"]
    for trials, version in ((410, "7"), (420, "8"), (420, "8")):
        pretend_version("numpy", version, monkeypatch)
        manifest = quiet_run(released, campaign, trials=trials, progress=True).manifest
    assert [used["numpy"] for used in manifest["made_with"]] == [first["numpy"], "7", "8"]
    assert manifest["made_with"][-1]["networkx"] == metadata.version("networkx")
    told = f"numpy {first['numpy']} and 7 and 8"
    assert told in " ".join(manifest["notes"]) and told in capsys.readouterr().err


def test_one_set_of_libraries_needs_no_note(original):
    manifest = load(original).manifest
    assert manifest["made_with"] == [manifest["versions"]]
    assert "libraries" not in " ".join(manifest["notes"])


def test_a_correction_redoes_its_cell_alone_and_says_why(released, monkeypatch, capsys):
    why = "The links were read backwards."
    monkeypatch.setattr(corrections, "of_cell", lambda cell: (why,) * (cell.number == 1))
    assert why in repr(replay(released, cell=1)) and why not in repr(replay(released, cell=0))

    campaign, before = released / "inputs" / "campaign.toml", chunk_times(released)
    quiet_run(released, campaign, progress=True)
    assert f"redoes cell 1, which an earlier leaklab got wrong. {why}" in capsys.readouterr().err
    redone = [path for path, time in before.items() if chunk_times(released)[path] != time]
    assert sorted(redone) == sorted(path for path in before if path.parent.name == "1")
    assert why not in repr(replay(released, cell=1))

    later = quiet_run(released, campaign, trials=410, progress=True)
    assert "redoes cell" not in capsys.readouterr().err
    assert sum("redoes cell 1" in note for note in later.manifest["notes"]) == 1


@pytest.mark.parametrize(
    ("batched", "trials", "expected"),
    [
        (True, 300, [8000, 6000, None]),
        (False, 20, [256, 256, 256]),
        (False, 300, [300, 300, 300]),
        (False, 7000, [7000, 6000, None]),
    ],
)
def test_an_audit_of_slow_code_trains_on_as_many_trials_as_it_scores(batched, trials, expected):
    defense = looped(None)
    defense.batched = batched

    def training(adversary, brief=True):
        tables = {"trials": trials, "defense": defense.name, "adversary": adversary}
        file = replace(open_campaign(tables), brief_training=brief)
        campaign = spec.check_campaign(file, Registry([defense]))
        attacks = {choice.model.name: choice.model for choice in campaign.adversaries}
        return [attacks[name].training_trials for name in ("null-learned", "learned", "regression")]

    assert training("auto") == expected
    assert training("auto", brief=False) == [8000, 6000, None]
    assert training(["auto", "learned"]) == [expected[0], 6000, expected[2]]
