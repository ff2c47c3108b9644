"""Every mix of kinds of claim and verdict gives a page and a summary."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from leaklab.campaigns.commands.run import conclude
from leaklab.reports import page
from support.campaigns import quiet_run
from support.verdicts import SMALL, mu, noised

VERDICTS = ("holds", "violated", "unresolved", "no-claim")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """It has every kind of claim with every verdict that the kind can get here."""
    claims = [{"quantity": "vector", "bound": bound} for bound in (0.2, 0.9)]
    claims += [mu(bound) for bound in (0.5, 20, None)]
    claims += [{"quantity": "epsilon", "sensitivity": 1, "delta": 1e-5, "bound": 1}]
    claims += [{"quantity": name, "bound": 0.5} for name in ("squared-error", "variance")]
    claims += [{"quantity": "mutual-information", "bound": 5}]
    campaign = SMALL | {"trials": 300, "adversary": "first-message", "claim": claims}
    campaign["observation"] = {"kind": "all-links", "target": "1"}
    faint = noised(lambda shape, rng: rng.normal(0, 0.1, shape))
    return quiet_run(tmp_path_factory.mktemp("mix"), campaign, plugins=faint)


@pytest.mark.usefixtures("empty_figure_files")
def test_a_violated_rate_beside_a_violated_mu_gives_a_report(result):
    assert set(result.claims["verdict"]) == set(VERDICTS)
    assert {"vector", "mu"} <= set(result.claims.query("verdict == 'violated'")["quantity"])
    assert "violates" in page.write_page([result], result.folder).read_text("utf-8")


@pytest.mark.parametrize("seed", range(8))
def test_any_choice_of_those_claims_gives_a_page_and_a_summary(result, seed, capsys):
    rng = np.random.default_rng(seed)
    claims = result.claims[rng.random(len(result.claims)) < 0.4]
    claims = claims.assign(in_scope=claims["in_scope"] & (rng.random(len(claims)) < 0.8))
    some = replace(result, claims=claims)
    assert page.compose([some]).finding.title
    plt.close("all")
    assert conclude(some, report=False, require_holds=True) == (not some.holds)
    assert "Notes:" in capsys.readouterr().out
