import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns import export
from leaklab.campaigns.recordings.digits import Digits, as_simple_fractions
from support.campaigns import quiet_run
from support.recordings import TRIALS, assert_closed_forms, record, save, source_of


@pytest.mark.parametrize("style", ["%g", "%.6f"])
def test_a_rounded_log_gives_the_closed_form_rates_at_an_alpha_it_resolves(tmp_path, style):
    campaign = save(tmp_path, *record(TRIALS, half_width=5), float_format=style)
    results = quiet_run(tmp_path / "run", campaign | {"alpha": [2e-3]}).results
    # Noise is by chance within alpha of a wrong guess: at most W alpha / sqrt3 of the time.
    assert_closed_forms(results, 2e-3, slack=0.005)
    assert not results["scope_note"].str.contains("round").any()


def test_six_digits_on_large_secrets_are_told_and_never_pass_for_privacy(tmp_path):
    campaign = save(tmp_path, *record(TRIALS), float_format="%g") | {"alpha": [1e-3, 0.1]}
    notes = " ".join(source_of(campaign).notes)
    assert "6 significant digits" in notes and "At alpha = 0.001, 0.1 the true rates" in notes
    results = quiet_run(tmp_path / "run", campaign).results
    assert "respected" not in set(results["verdict"])
    assert results["scope_note"].str.contains("rounding hides a refund").all()


def test_rounded_secrets_limit_the_resolution_even_of_exact_messages(tmp_path):
    messages, secrets = record(60)
    source = source_of(save(tmp_path, messages, secrets.round(2)))
    assert 0.001 < source.resolution <= 0.005
    assert "the secrets have 2 decimals" in " ".join(source.notes)


@pytest.mark.parametrize(
    ("write", "told"),
    [
        ("{:g}".format, "6 significant digits"),
        ("{:.6f}".format, "6 decimals"),
        ("{:.12f}".format, "12 decimals"),
        ("{:.6e}".format, "7 significant digits"),
        ("{:.15g}".format, "15 significant digits"),
        (lambda v: f"{v:.4f}" if abs(v) > 1 else f"{v:.5g}", "4 decimals"),
        (np.float32, "single precision"),
        (lambda v: str(np.float32(v)), "single precision"),
        (float, None),
    ],
)
def test_the_digits_are_detected_and_bound_the_real_error(write, told):
    rng = np.random.default_rng(0)
    exact = rng.normal(size=3000) * 10.0 ** rng.integers(-2, 6, 3000)
    written = np.array([float(write(value)) for value in exact.tolist()])
    digits = Digits.of(written)
    assert digits.describe() == told
    assert (np.abs(written - exact) <= digits.error(written) + digits.epsilon * abs(exact)).all()


def test_only_rounded_fractions_are_snapped():
    fractions = np.array([1 / 3, 1 / 7, 2 / 9, 1 / 1001])
    written = np.array([float(f"{value:g}") for value in fractions])
    assert (as_simple_fractions(written, Digits.of(written)) == fractions).all()
    arbitrary = np.random.default_rng(0).random(5).round(6)
    assert as_simple_fractions(arbitrary, Digits.of(arbitrary)) is None


@pytest.mark.parametrize("style", ["%g", "%.4f", "%.6e", "%.15g", "float32"])
def test_rounding_raises_no_false_alarm_under_uneven_weights(tmp_path, style):
    network = {"kind": "erdos-renyi", "agents": 9, "weights": "metropolis"}
    study = {"network": network, "secrets": {"sizes": [2, 5], "half_width": 1000}}
    export(study, tmp_path, trials=40, format="parquet")
    tables = [pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("messages", "secrets")]
    if style == "float32":
        campaign = save(tmp_path, *(table.astype(np.float32) for table in tables), "npz")
    else:
        campaign = save(tmp_path, *tables, float_format=style)
    assert "read as the fractions" in " ".join(source_of(campaign | {"defense": ["pr-cpoa"]}).notes)
