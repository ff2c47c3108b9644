"""What `run` and `report` print, and the exit statuses of the gates."""

import math
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from leaklab.campaigns import load
from leaklab.campaigns.commands import report
from leaklab.campaigns.commands.run import conclude
from support.campaigns import ROOT, quiet_run

SMALL = {
    "trials": 300,
    "alpha": [1e-3, 0.1],
    "network": {"kind": "ring", "agents": 6},
    "secrets": {"sizes": [2]},
}


@pytest.fixture(scope="module")
def unclaimed(tmp_path_factory):
    campaign = SMALL | {"observation": {"members": [1, 3]}, "adversary": "sum-residuals"}
    return quiet_run(tmp_path_factory.mktemp("run"), campaign | {"defense": "manitara"})


def claiming(result, *verdicts, in_scope=True, lower=0.5):
    claim = {"defense": "manitara", "cell": 0, "quantity": "mu", "alpha": math.nan, "bound": 1.0}
    claim |= {"target": "2", "lower": lower, "upper": math.nan, "in_scope": in_scope, "note": ""}
    return replace(result, claims=pd.DataFrame([claim | {"verdict": one} for one in verdicts]))


def test_the_agent_between_two_members_is_named_as_exposed_to_them(unclaimed, capsys):
    conclude(unclaimed, report=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "manitara agents 1 and 3 within alpha = 0.001 2" in lines
    assert not any("no-claim" in line for line in lines)


def test_claims_come_first_with_why_they_are_out_of_scope(tmp_path, capsys):
    campaign = SMALL | {"defense": ["pr-cpoa", "none"], "adversary": "l-guess-pooled"}
    conclude(quiet_run(tmp_path, campaign), report=False)
    printed = capsys.readouterr().out
    claims, comparison = printed.split("The best attacks")
    assert "alpha = 0.001" in printed.split("\n\n")[0] and printed.isascii()
    assert claims.count("violated, out of scope") == 2 and "none" not in claims
    assert "none" in comparison and "min_share" in comparison


def test_a_line_for_several_observers_has_the_worst_ceiling_of_any(tmp_path, capsys):
    campaign = SMALL | {"observation": {"members": [[1], [2]]}, "trials": 20, "alpha": 0.1}
    result = quiet_run(tmp_path, campaign | {"defense": "manitara", "adversary": "sum-residuals"})
    claim = {"defense": "manitara", "quantity": "vector", "alpha": 0.1, "bound": math.nan}
    claim |= {"target": "", "lower": 0, "verdict": "no-claim", "in_scope": True, "note": ""}
    for uppers in ((0.25, 0.75), (0.75, 0.25)):
        rows = [claim | {"cell": cell, "upper": upper} for cell, upper in enumerate(uppers)]
        conclude(replace(result, claims=pd.DataFrame(rows)), report=False)
        assert "(<= 75.0%)" in capsys.readouterr().out


def test_a_gate_that_tested_nothing_passes_and_says_so(unclaimed, capsys):
    for result, tested in (
        (unclaimed, False),
        (claiming(unclaimed, "unresolved", lower=math.nan), False),
        (claiming(unclaimed, "unresolved"), True),
    ):
        assert conclude(result, report=False, fail_on_violation=True) == 0
        assert ("tested nothing" not in capsys.readouterr().err) == tested
    assert conclude(claiming(unclaimed, "violated"), report=False, fail_on_violation=True) == 1


def test_require_holds_passes_only_if_a_claim_is_in_scope_and_all_hold(unclaimed, capsys):
    for result, reason in (
        (unclaimed, "no claim with a bound is in scope"),
        (claiming(unclaimed, "holds", in_scope=False), "no claim with a bound is in scope"),
        (claiming(unclaimed, "holds", "unresolved"), "mu <= 1 is unresolved"),
        (claiming(unclaimed, "violated", "holds"), "mu <= 1 is violated"),
    ):
        assert conclude(result, report=False, require_holds=True) == 1
        assert reason in capsys.readouterr().err
    assert conclude(claiming(unclaimed, "holds", "holds"), report=False, require_holds=True) == 0
    assert "passes, in the first 20 of " in capsys.readouterr().err


def test_a_folder_without_claims_is_summed_up_from_its_rates(capsys):
    result = load(ROOT / "tests" / "stored_run" / "format-1")
    assert result.claims.empty and not result.holds
    assert conclude(result, report=False, fail_on_violation=True) == 1
    assert "violated" in capsys.readouterr().out


def test_report_mentions_an_interrupted_extension(unclaimed, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(report, "report", lambda *folders: "the page, whose drawing is slow")
    report.command([str(unclaimed.folder)])
    assert not capsys.readouterr().err
    folder = shutil.copytree(unclaimed.folder, tmp_path / "run")
    longer = quiet_run(tmp_path / "longer", folder / "inputs" / "campaign.toml", trials=700)
    shutil.copytree(longer.folder / "chunks", folder / "chunks", dirs_exist_ok=True)
    report.command([str(folder)])
    assert "up to trial 700" in capsys.readouterr().err
