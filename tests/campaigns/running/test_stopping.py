import pytest
from scipy import stats

from leaklab.campaigns import audit, load, replay
from leaklab.campaigns.cli import main
from support.campaigns import quiet_run, row

PAPER = {
    "trials": 100_000,
    "alpha": [1e-3],
    "defense": {"name": "pr-cpoa", "min_share": 1e-3},
    "adversary": ["l-guess-pooled", "sum-residuals"],
}
SMALL = {"network": {"agents": 3}, "secrets": {"sizes": 2}, "adversary": "sum-residuals"}
UNCLAIMED = SMALL | {"defense": "none", "alpha": [0.1]}


def claiming(bound):
    """Of the residuals of mo-murray, too few are heard for any attack here to work."""
    claim = {"quantity": "vector", "alpha": 0.1, "bound": bound}
    return UNCLAIMED | {"defense": "mo-murray", "observation": {"p": 0.1}, "claim": [claim]}


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    return quiet_run(tmp_path_factory.mktemp("stopped"), PAPER, until_decided=True)


def test_the_violation_of_pr_cpoa_needs_a_few_hundred_trials(stopped):
    assert stopped.manifest["trials"] == stopped.manifest["campaign"]["trials"] == 256
    assert stopped.manifest["until_decided"] and replay(stopped.folder).worked
    assert set(stopped.claims["verdict"]) == {"violated"}
    assert any("after 256 of at most 100,000 trials" in note for note in stopped.manifest["notes"])
    assert [path.name for path in stopped.folder.glob("chunks/0/*+*")] == ["0+256.npz"]


def test_the_first_look_has_a_quarter_of_the_risk(stopped, tmp_path):
    """Half is for the schedule, and half of that for its first look."""
    fixed = quiet_run(tmp_path, PAPER, trials=256)

    def risk_below(result):
        found = row(result.results, "l-guess-pooled", "vector")
        return stats.binom.sf(round(256 * found["estimate"]) - 1, 256, found["lower"])

    assert risk_below(stopped) / risk_below(fixed) == pytest.approx(1 / 4, rel=1e-3)


def test_an_open_claim_takes_all_trials_and_extends_to_what_a_fresh_run_gives(tmp_path, capsys):
    options = {"until_decided": True, "progress": True}
    quiet_run(tmp_path / "extended", claiming(0.5), trials=300, **options)
    for name in ("extended", "fresh"):
        result = quiet_run(tmp_path / name, claiming(0.5), trials=1100, **options)
    told = capsys.readouterr().err
    assert "After all 1,100 trials, 1 claim is still unresolved" in told and "together" not in told
    assert [look["trials"] for look in result.manifest["looks"]] == [256, 1024, 1100]
    extended, fresh = (tmp_path / name / "results.csv" for name in ("extended", "fresh"))
    assert extended.read_bytes() == fresh.read_bytes()


def test_with_nothing_claimed_it_says_so_and_is_an_ordinary_run(tmp_path, capsys):
    result = quiet_run(tmp_path / "a", UNCLAIMED, trials=300, until_decided=True, progress=True)
    assert "No claim has a bound" in capsys.readouterr().err
    assert result.results.equals(quiet_run(tmp_path / "b", UNCLAIMED, trials=300).results)


def test_extending_an_ordinary_run_says_what_confidence_is_left(tmp_path, capsys):
    for trials in (20, 20):
        assert not quiet_run(tmp_path, UNCLAIMED, trials=trials).manifest["notes"]
    quiet_run(tmp_path, UNCLAIMED | {"confidence": 0.95}, trials=30)
    result = quiet_run(tmp_path, UNCLAIMED, trials=40, progress=True)
    (note,) = result.manifest["notes"]
    assert "3 times, from 20 to 40" in note and "together have 93%" in note
    assert note in capsys.readouterr().err


def test_both_commands_take_it(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'adversary = "sum-residuals"\nnetwork.agents = 3\ndefense = "none"\n'
        '[[claim]]\nquantity = "vector"\nalpha = 0.1\nbound = 0.5'
    )
    flags = ["--until-decided", "--no-report", "--workers", "1", "--out", str(tmp_path / "run")]
    assert main(["run", str(study), *flags]) == 0
    options = {"claim": "mutual-information <= 1", "members": [2], "report": False}
    options["settings"] = {"adversary": "first-message"}
    audited = audit("none", out=tmp_path / "audit", until_decided=True, **options)
    assert load(tmp_path / "run").manifest["trials"] == audited.manifest["trials"] == 256
