import io
import sys
import tomllib

import pytest

from leaklab.campaigns import InputError, solve
from leaklab.campaigns.cli import main
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.spec.campaign import check_campaign
from leaklab.campaigns.spec.file import open_campaign
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from support.campaigns import quiet_run

SMALL = 'trials = 20\n[network]\nagents = 4\n[[defense]]\nname = "pr-cpoa"\nlabel = "caf\u00e9"\n'


def checked(campaign):
    return check_campaign(open_campaign(campaign), Registry())


def run_text(folder, content):
    path = folder / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return main(["run", str(path), "--out", str(folder / "run"), "--no-report", "--workers", "1"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trails = 5", 'unknown key "trails". Did you mean "trials"?'),
        (
            "[observation]\np = 80",
            "observation.p is 80, but a probability lies between 0 and 1. Did you mean 0.8?",
        ),
        ("[observation]\np = [0.5, nan]", "observation.p is nan"),
        ("[observation]\np = []", "observation.p is an empty list"),
        ("[observation]\np = 0,8", "Write decimals with a point"),
        ("[observation]\ntarget = 99", 'observation.target: unknown agent "99"'),
        ("[observation]\nkind = 'coalition'", "needs either `members`"),
        ("p = 0.8", "it belongs under [observation]"),
        ("[network]\ntrials = 3", "it belongs above the first table"),
        ("[[defense]]\nk1 = 10\nk2 = 10", "k2 is 10, but it must exceed k1 = 10"),
        ("[[defense]]\nphi = 0.5", 'defense.phi is not a key of "pr-cpoa"'),
        ("[[defense]]\nnoise_sd = 1", 'Did you mean "noise_std"?'),
        ("[[defense]]\nnoise_std = 0", "defense.noise_std is 0, but it must be above 0"),
        ("[[defense]]\nnoise = 'pink'", "'uniform', 'normal' or 'laplace'"),
        ("[[defense]]\nmin_share = 0.5", "this noise never exceeds L * min_share = 5"),
        ("[[defense]]\nk2 = true", "defense.k2 is true"),
        ("[[defense]]\nname = 'prcpoa'", 'Did you mean "pr-cpoa"?'),
        ("[[defense]]\n[[defense]]", "Give each a label"),
        ("[[defense]]\nname = 'state-decomposition'", "needs a fixed, undirected graph"),
        ("[[adversary]]\nname = 'mine.py'", "A plug-in needs --plugin"),
        ("defense = ''", 'unknown defense.name ""'),
        ("defense = false", 'unknown defense.name "False"'),
        ("adversary = ''", 'unknown adversary.name ""'),
        ("observation = ''", "observation must be one table"),
        ("[network]\npath = ''", "network.path: it is blank"),
        ("[secrets]\npath = 'a.mat'\nvariable = ' '", "secrets.variable: it is blank"),
        ("[recording]\nhistory = 'a.mat'\nw = ''", "recording.w: it is blank"),
        ("[recording]\nhistory = 'a.mat'\n[network]\nagents = [3, 4]", "takes one [network]"),
        ("[network]\nkind = 'grid'\ncolumns = 0", "network.columns is 0"),
        ("trials = 0", "trials is 0, but it must be at least 1"),
        ("trials = 2.5", "trials is 2.5"),
        ("alpha = [0.1, -1]", "alpha is -1, but it must be above 0"),
        ("confidence = 99", "Did you mean 0.99?"),
        ("network = 3", "network must be one table"),
        ("[network]\nkind = ring", 'Put text in "quotes"'),
        ("[network]\nagents = 1", "at least 2 agents"),
        ("[network]\nweights = 'metropolis'", "needs an undirected graph"),
        (
            "[network]\nagents = 1_000_000_000",
            "network.agents is 1000000000, but it must be at most",
        ),
        ("[network]\nagents = 100_000\n[secrets]\nsizes = 4097", "above the limit"),
        (f"seed = {list(range(200))}\n[[defense]]\nk2 = {list(range(11, 111))}", "20,000 cells"),
        ('[network]\npath = "data\\net.gml"', "Use forward slashes"),
        ("estimator = 'importance'\n[observation]\nmembers = [1]", '"coalition" does not have'),
    ],
)
def test_bad_input_exits_2_with_the_place_and_the_cause(text, cause, tmp_path, capsys):
    assert run_text(tmp_path, text) == 2
    message = capsys.readouterr().err
    assert "study.toml: " in message
    assert cause in message
    assert not (tmp_path / "run").exists()


def test_a_missing_file_is_named(tmp_path, capsys):
    assert run_text(tmp_path, "[secrets]\npath = 'nowhere.csv'") == 2
    assert "nowhere.csv" in capsys.readouterr().err
    assert main(["run", "papre"]) == 2
    assert 'Did you mean "paper"?' in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("\n", "\r"),
        SMALL.upper().replace("CAF\u00c9", "caf\u00e9"),
        SMALL.replace("[[defense]]", "[defense]").replace("= 20", "= 2e1"),
    ],
)
def test_a_campaign_means_the_same_however_it_was_saved(content, tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert checked(path).resolved == checked(tomllib.loads(SMALL)).resolved


def test_a_choice_among_words_may_be_in_any_letter_case():
    network = {"path": "W.txt", "weights": "Max Degree", "layout": "Edge_Columns"}
    keys = checked({"network": network}).networks[0].model
    assert (keys.weights, keys.layout) == ("max-degree", "edge-columns")


def test_a_blank_name_is_not_taken_for_no_campaign():
    with pytest.raises(InputError, match="name is blank"):
        solve([abs, abs], interval=(1, 2), campaign="")


@pytest.mark.parametrize(
    "campaign",
    [
        {"network": {"kind": ["ring", "file"], "path": "W.txt"}},
        {"network": {"kind": ["file", "ring"], "path": "W.txt", "directed": False}},
        {"secrets": {"kind": ["paper", "file"], "path": "f.csv"}},
        {"observation": [{"kind": "all-links"}, {"p": [0.1, 0.2]}], "defense": [], "adversary": []},
    ],
)
def test_a_campaign_with_its_defaults_written_out_is_the_same_campaign(campaign):
    def meaning(one):
        parts = (*one.networks, *one.secrets, *one.observations, *one.defenses, *one.adversaries)
        return [(part.model.model_dump(), part.swept) for part in parts]

    assert meaning(checked(checked(campaign).resolved)) == meaning(checked(campaign))


def test_lists_sweep_and_each_swept_key_gets_a_column(tmp_path):
    campaign = {
        "trials": 4,
        "alpha": 0.1,
        "seed": [1, 2],
        "network": {"kind": ["complete", "small-world"], "agents": 4, "rewiring": 0.2},
        "secrets": {"sizes": [[2], [2, 3]]},
        "observation": {"p": [0.1, 0.9]},
        "defense": [{"name": "one-shot", "k1": 1, "k2": [2, 3]}, {"name": "none", "rounds": 2}],
        "adversary": "sum-residuals",
    }
    results = quiet_run(tmp_path, campaign).results
    swept = ["p", "seed", "network.kind", "secrets.sizes", "defense.k2"]
    assert len(results.groupby(swept, dropna=False)) == results["cell"].nunique() == 2**4 * 3
    assert set(results["adversary"]) == {"blind", "sum-residuals"}
    # The stored copy of the campaign is the same campaign.
    assert checked(tmp_path / "inputs" / "campaign.toml").essence == checked(campaign).essence


def test_labels_stay_text_in_a_spreadsheet_and_come_back_unchanged(tmp_path):
    labels = ["=1+1", "@x", "'quoted", "NA", "007", "-2"]
    defenses = [{"name": "none", "label": label} for label in labels]
    result = quiet_run(tmp_path, {"trials": 2, "defense": defenses, "adversary": "blind"})
    assert list(result.results["defense"].unique()) == labels
    lines = (tmp_path / "results.csv").read_text().splitlines()
    assert not any(line.startswith(("=", "@", "-")) for line in lines)


def test_python_callers_get_the_same_refusals(tmp_path):
    with pytest.raises(InputError, match="trials is 0"):
        quiet_run(tmp_path, "paper", trials=0)


def test_a_code_page_that_would_be_a_loose_guess_is_refused(tmp_path, capsys):
    assert (
        run_text(
            tmp_path, SMALL.replace("caf\u00e9", "\u0421\u0435\u0432\u0435\u0440").encode("cp1251")
        )
        == 2
    )
    assert "Save it as UTF-8" in capsys.readouterr().err


def test_an_ascii_terminal_gets_escapes_and_no_traceback(tmp_path, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert run_text(tmp_path, "adversary = 'blind'\n" + SMALL.replace("pr-cpoa", "none")) == 0
    assert rb"caf\xe9" in terminal.buffer.getvalue()


def test_a_defense_may_be_given_as_its_class_or_as_an_instance():
    tables = open_campaign({"defense": [PrCpoa, PrCpoa(k2=30)]}).tables
    assert tables["defense"] == [{"name": "pr-cpoa"}, {"name": "pr-cpoa", "k2": 30}]
