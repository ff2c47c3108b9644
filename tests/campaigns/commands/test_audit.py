import inspect
import shlex

import numpy as np
import pytest
from scipy import io

from leaklab.campaigns import InputError, audit, load
from leaklab.campaigns.cli import main
from leaklab.campaigns.commands.audit_text import parsed_claim, parsed_settings, with_settings
from leaklab.defenses import Defense

W = (1 + np.eye(3)) / 4
QUICK = {"members": [1], "trials": 40, "report": False, "progress": False}
DP = {"quantity": "epsilon", "bound": 1.0, "sensitivity": 1.0}


class Once(Defense):
    name = "once"
    exact = False
    noise_std: float = 1.0

    def run(self, secrets, wire, rng):
        x = secrets.values + rng.normal(0, self.noise_std, secrets.values.shape)
        wire.broadcast(x)
        return wire.mix(x)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\u03b5 \u2264 1, \u03b4 = 10^-5", DP | {"delta": 1e-5}),
        ("(1, 10^{-5})-DP, sensitivity = 2", DP | {"delta": 1e-5, "sensitivity": 2}),
        ("eps<1", DP),
        ("1-DP", DP),
        ("0.5-GDP", DP | {"quantity": "mu", "bound": 0.5}),
    ],
)
def test_a_claim_may_be_written_as_in_a_paper(text, expected):
    assert parsed_claim(text) == expected


@pytest.mark.parametrize("delta", ["2*10^-5", "2x10^-5", "210^-5", "0.10^2"])
def test_other_arithmetic_in_a_claim_is_refused(delta):
    with pytest.raises(InputError, match="is not a number"):
        parsed_claim(f"epsilon <= 1, delta = {delta}")


def test_a_key_without_its_value_is_not_given_the_default():
    with pytest.raises(InputError, match="cannot read the claim"):
        parsed_claim("epsilon <= 1, sensitivity=")


def test_settings_are_read_as_a_shell_leaves_them():
    texts = ["defense.c=[2, 4.5]", "recording.x = xs", "recording.axes=[agent,round]", "alpha=0.5"]
    tables = with_settings({"defense": [{"name": "a"}, {"name": "b"}]}, parsed_settings(texts))
    assert tables == {
        "defense": [{"name": "a", "c": [2, 4.5]}, {"name": "b", "c": [2, 4.5]}],
        "recording": {"x": "xs", "axes": ["agent", "round"]},
        "alpha": 0.5,
    }


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ("defense.noise_std", "TABLE.KEY=VALUE"),
        ("defense.noise_sd=2", "noise_std"),
        ("secrets.std=-1", "secrets.std is -1"),
        ("alpha.x=1", "alpha is no table"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(tmp_path, setting, told):
    with pytest.raises(InputError, match=told):
        audit(Once, settings=setting, out=tmp_path, **QUICK)


def test_an_instance_is_audited_with_its_own_keys_on_arrays(tmp_path):
    options = {"network": W, "secrets": np.array([3.5, 1.0, -2.0]), "out": tmp_path}
    result = audit(
        Once(noise_std=4), claim="mu <= 0.3", settings="adversary=blind", **options, **QUICK
    )
    assert result.claims["upper"].tolist() == pytest.approx([1 / 4] * 2)
    assert "holds" in repr(result) and "<td>holds</td>" in result._repr_html_()


def test_a_weight_matrix_with_a_slip_is_refused_and_not_replaced_by_a_rule(tmp_path):
    slip = W + np.diag([0.1, 0, 0])
    with pytest.raises(InputError, match=r"adds up to 1\.1.*--set network.weights=metropolis"):
        audit(Once, network=slip, out=tmp_path, **QUICK)
    links = audit(Once, network=1 - np.eye(3), settings="adversary=blind", out=tmp_path, **QUICK)
    assert links.manifest["campaign"]["network"]["weights"] == "metropolis"


def test_what_loadmat_returns_is_audited_as_a_history(tmp_path):
    secrets = np.random.default_rng(0).normal(size=(40, 3))
    states = np.stack([secrets, secrets @ W], axis=1)
    io.savemat(tmp_path / "run.mat", {"sent": states, "S": secrets, "W": W})
    options = {"settings": {"recording.x": "sent"}, "out": tmp_path / "run"}
    result = audit(io.loadmat(tmp_path / "run.mat"), **options, **QUICK)
    assert set(result.results.query("adversary == 'first-message'").estimate) == {1.0}


@pytest.mark.usefixtures("little_training")
def test_the_last_line_of_an_audit_runs_an_edited_copy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = f"from leaklab.defenses import Defense\n{inspect.getsource(Once)}"
    (tmp_path / "my once.py").write_text(source)
    np.savez("net.npz", W=W, A=W > 0)
    quick = ["--trials", "40", "--workers", "1", "--no-report"]
    flags = "--network net.npz --set network.variable=W --set defense.noise_std=2 --members 1"
    assert main(["audit", "my once.py", "--claim", "0.3-GDP", *flags.split(), *quick]) == 0
    printed = capsys.readouterr().out
    assert "Curious: agent 1. No verdict covers another" in printed
    command = shlex.split(printed.rpartition("then: leaklab ")[2])

    inputs = tmp_path / "runs" / "audit-once" / "inputs"
    edited = (inputs / "campaign.toml").read_text().replace("noise_std = 2.0", "noise_std = 5.0")
    (inputs / "more.toml").write_text(edited)
    command[command.index("COPY")] = str(inputs / "more.toml")
    assert main([*command, *quick]) == 0
    for name, mu in (("audit-once", 1 / 2), ("more", 1 / 5)):
        claims = load(tmp_path / "runs" / name).claims.query("quantity == 'mu'")
        assert claims["upper"].tolist() == pytest.approx([mu] * 2)
