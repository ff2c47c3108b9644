"""A metric or an observation is one class, and needs no other change."""

import numpy as np
import pytest

from leaklab.adversaries import Intermittent
from leaklab.campaigns import RunError, report
from leaklab.metrics import Metric
from support.campaigns import assert_rate, quiet_run, row


class Sign(Metric):
    """Whether the first component's sign is right."""

    name = "sign"
    subject = "the leading sign"

    def score(self, attempt, alphas):
        right = attempt.values[:, 0] * attempt.secrets[:, 0] > 0
        return np.tile(right, (len(alphas), 1))


class EvenOdds(Intermittent):
    """Hears all rounds of a trial, or none."""

    name = "all-or-nothing"

    def can_tilt(self):
        return False

    def hear(self, trials, rounds, tilted, rng):
        return np.repeat(rng.random((trials, 1)) < self.p, rounds, axis=1)


CAMPAIGN = {
    "trials": 1000,
    "alpha": [1e-3],
    "network": {"agents": 4},
    "secrets": {"sizes": [2]},
    "observation": {"kind": "all-or-nothing", "p": 0.3},
    "defense": "manitara",
    "adversary": "sum-residuals",
}


@pytest.mark.usefixtures("empty_figure_files")
def test_both_reach_the_results_and_the_report(tmp_path):
    result = quiet_run(tmp_path, CAMPAIGN, plugins=[Sign, EvenOdds])
    assert_rate(row(result.results, "sum-residuals", "vector"), 0.3)
    assert_rate(row(result.results, "blind", "sign"), 0.5)
    page = report(tmp_path).read_text("utf-8")
    threat_model = page[page.index('id="threat-model"') : page.index('id="rerun"')]
    assert "Hears all rounds of a trial, or none." in threat_model
    assert "Assumption 4" not in page and "independently" not in threat_model
    table = (tmp_path / "tables" / "matrix-sign.md").read_text("utf-8")
    assert table.startswith("The leading sign. Whether the first component's sign is right.")
    assert f"{row(result.results, 'blind', 'sign')['estimate']:.1%}" in table
    assert "Strongest attacks on the leading sign" in page
    assert (tmp_path / "figures" / "strongest-sign.pdf").exists()


def test_a_metric_that_scores_outside_zero_to_one_stops_the_run(tmp_path):
    class Error(Sign):
        name, yes_no = "error", False

        def score(self, attempt, alphas):
            return np.abs(attempt.errors[:, :1].T)

    with pytest.raises(RunError, match=r'the metric "error" failed.*lie in'):
        quiet_run(tmp_path, CAMPAIGN, plugins=[Error, EvenOdds])
