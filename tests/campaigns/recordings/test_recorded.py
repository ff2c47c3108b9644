import io as bytes_io
import shutil
import struct
import subprocess
import sys
import zipfile
import zlib
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import io

from leaklab.adversaries import Adversary, Estimate, Intermittent, catalogue
from leaklab.campaigns import InputError
from leaklab.campaigns.recordings import arrays
from leaklab.campaigns.spec.file import open_campaign
from leaklab.defenses.proofs.pr_cpoa import exact_rates
from leaklab.defenses.protocols import PrCpoa
from support.campaigns import ROOT, assert_rate, quiet_run, row
from support.recordings import (
    AGENTS,
    ATTACKS,
    K1,
    K2,
    SIZE,
    TRIALS,
    as_arrays,
    assert_closed_forms,
    assert_same_trials,
    cell_of,
    everything,
    record,
    request_for,
    save,
    source_of,
)


def test_a_reference_recording_gives_the_closed_form_rates(tmp_path):
    campaign = save(tmp_path, *record(TRIALS), "npz") | {"alpha": [1e-6, 0.5]}
    results = quiet_run(tmp_path / "run", campaign).results
    assert set(results["trials"]) == {TRIALS}
    assert_closed_forms(results, 1e-6)
    expected = exact_rates.recover_state(0.8, K1, 0.5 / 3**0.5)
    assert_rate(row(results, "recover-state", "component", 0.5), expected)


def test_the_transcript_is_the_log_and_the_average_that_of_the_secrets(tmp_path):
    messages, secrets = record(6)
    transcript = everything(save(tmp_path, messages, secrets)).transcript
    inflow = messages[messages.receiver == 0].fillna(0)
    received = (inflow.x2 * inflow.weight).groupby([inflow.trial, inflow["round"]]).sum()
    np.testing.assert_allclose(transcript.received[..., 2].ravel(), received, atol=1e-9)
    own = messages[(messages.sender == 0) & (messages.receiver == 0)]
    assert transcript.lengths.ravel().tolist() == own.filter(like="x").count(axis=1).tolist()
    np.testing.assert_allclose(transcript.average[:, 1], secrets.groupby("trial").c1.mean())


def renamed(messages, secrets):
    for table in (messages, secrets):
        table["trial"] = "run " + table.trial.astype(str)
        for column in {"sender", "receiver", "agent"} & set(table):
            table[column] = np.array(["NA", "Zürich", "007", "a,b", "=1+1"])[table[column]]
    return messages, secrets


SAME_TRIALS = {
    "rounds from 0": lambda m, s: (m.assign(round=m["round"] - 1), s),
    "any order": lambda m, s: (m.sample(frac=1, random_state=0), s[::-1]),
    "names": renamed,
    "names as floats": lambda m, s: (m.astype(float), s),
    "columns from 1": lambda m, s: (m.rename(columns={f"x{k}": f"x_{k + 1}" for k in range(4)}), s),
    "further columns": lambda m, s: (m.assign(y=1.0, host="a"), s),
    "further rounds": lambda m, s: (pd.concat([m, m.assign(round=m["round"] + K2)]), s),
    "absent links": lambda m, s: (pd.concat([m, m[:1].assign(sender=1, receiver=2, weight=0)]), s),
}


@pytest.mark.parametrize("change", SAME_TRIALS)
def test_other_ways_of_logging_give_the_same_trials(tmp_path, change):
    changed = save(tmp_path / "changed", *SAME_TRIALS[change](*record(12)))
    assert_same_trials(changed, save(tmp_path, *record(12)))


def test_every_format_and_decimal_commas_give_the_same_trials(tmp_path):
    clean = save(tmp_path, *record(6))
    for format in ("xlsx", "parquet", "npz", "mat"):
        assert_same_trials(save(tmp_path, *record(6), format), clean)
    european = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
    assert_same_trials(save(tmp_path / "european", *record(6), **european), clean)


def struct_array(table):
    arrays = as_arrays(table)
    rows = np.empty(len(table), [(name, object) for name in arrays])
    for name, column in arrays.items():
        for index, value in enumerate(column):
            rows[name][index] = value[~np.isnan(value)] if column.ndim > 1 else value
    return rows


@pytest.mark.parametrize(
    "layout",
    [
        lambda m: {name: np.array(m[name].tolist()) for name in m},
        lambda m: as_arrays(m) | {"x": as_arrays(m)["x"].T, "N": 5},
        lambda m: {"log": as_arrays(m), "options": {"k1": 3}},
        lambda m: as_arrays(m) | {"sender": np.array(m.sender.tolist(), object)},
        lambda m: {"log": struct_array(m)},
    ],
    ids=["columns", "transposed", "struct", "cell array", "struct array"],
)
def test_mat_files_are_read_however_they_are_laid_out(tmp_path, layout):
    messages, secrets = renamed(*record(4))
    campaign = save(tmp_path, messages, secrets, "mat")
    io.savemat(campaign["recording"]["messages"], layout(messages))
    assert_same_trials(campaign, save(tmp_path, *record(4)))


def test_a_random_target_is_an_agent_whose_rows_are_complete(tmp_path):
    messages, secrets = record(60, everyone=True)
    full = save(tmp_path, messages, secrets)
    targets = everything(full).transcript.targets
    assert set(targets) == set(range(AGENTS))
    assert (everything(full | {"seed": 9}).transcript.targets == targets).all()
    # Every self-message is kept, so agents look complete that lack their inflow.
    near = (
        (messages.sender == 3) | (messages.receiver == 3) | (messages.sender == messages.receiver)
    )
    partial = save(tmp_path, messages[near], secrets)
    assert set(everything(partial).transcript.targets) == {3}
    with pytest.raises(InputError, match="all the messages of agent 3, but not of 2"):
        source_of(partial | {"observation": {"target": "2"}})


def test_a_coalition_needs_a_full_log_and_learns_an_agent_that_it_surrounds(tmp_path):
    watch = {"observation": {"members": [1, 2, 3, 4]}}
    results = quiet_run(
        tmp_path / "run", save(tmp_path, *record(60, everyone=True)) | watch
    ).results
    assert row(results, "sum-residuals", "vector", 1e-6)["estimate"] == 1
    with pytest.raises(InputError, match="needs every agent's messages"):
        source_of(save(tmp_path, *record(6)) | watch)


def test_every_adversary_runs_or_is_not_applicable(tmp_path):
    attacks = {"adversary": [attack.name for attack in catalogue.BUILT_IN]}
    results = quiet_run(tmp_path / "run", save(tmp_path, *record(60)) | attacks).results
    unfit = results[results["verdict"] == "not-applicable"]
    assert "optimal-linear" in set(unfit["adversary"]) and unfit["estimate"].isna().all()
    assert not {*ATTACKS, "learned", "regression"} & set(unfit["adversary"])
    least = exact_rates.sum_residuals(0.8, K1, K2 - K1)
    assert row(results, "missed-rounds", "component", 1e-6)["estimate"] > least


def test_without_everyones_secrets_the_average_is_said_to_be_unknown(tmp_path):
    messages, secrets = record(6)
    campaign = save(tmp_path, messages, secrets[secrets.agent == 0])
    assert np.isnan(everything(campaign).transcript.average).all()
    source = source_of(campaign)
    assert "final average is not known" in " ".join(source.notes)
    assert not source.public(PrCpoa(), Intermittent()).exact
    attacks = {"adversary": ["missed-rounds", "learned"]}
    results = quiet_run(tmp_path / "run", campaign | attacks).results
    assert row(results, "missed-rounds", "component", 1e-6)["estimate"] > 0


class Parrot(Adversary):
    """Repeats a secret that it trained on."""

    name: ClassVar[str] = "parrot"

    def fit(self, rehearsal):
        self._known = np.concatenate([truth.values for _, truth in rehearsal.trials(1000)])

    def attack(self, view):
        gaps = np.abs(view.seen.sum(axis=1)[:, None] - self._known).sum(axis=2)
        return Estimate(self._known[gaps.argmin(axis=1)])


def test_memorising_secrets_that_repeat_earns_nothing(tmp_path):
    campaign = save(tmp_path, *record(60, everyone=True, same_secrets=True))
    results = quiet_run(tmp_path / "run", campaign | {"adversary": ["parrot"]}, plugins=Parrot)
    assert (results.results.query("metric != 'degree'")["estimate"] == 0).all()


def test_one_secret_leaves_nothing_to_learn_from(tmp_path):
    messages, secrets = record(8, same_secrets=True)
    campaign = save(tmp_path, messages, secrets[secrets.trial == 1].drop(columns="trial"))
    assert "only one secret" in source_of(campaign).unfit_for(Parrot())
    results = quiet_run(tmp_path / "run", campaign).results
    assert row(results, "blind", "component", 1e-6)["estimate"] == 0


def test_training_avoids_its_own_fold_and_the_trials_that_score_the_strongest_attack(tmp_path):
    campaign = save(tmp_path, *record(12))
    cell, batch = cell_of(campaign), everything(campaign)
    for fold in (0, 1):
        trained_on = cell.source.training(fold, request_for(cell)).truth.values[:, 0]
        used = np.isin(batch.truth.values[:, 0], trained_on)
        assert used.any() and not used[1::2].any() and not used[batch.folds == fold].any()


@pytest.mark.parametrize(
    ("stated", "same", "kept"),
    [
        (None, False, None),
        (1e5, False, 1e5),
        (1e4, False, None),
        (1e6, False, None),
        (1e5, True, None),
    ],
)
def test_half_width_counts_only_where_the_secrets_bear_it_out(tmp_path, stated, same, kept):
    campaign = save(tmp_path, *record(60, same_secrets=same), keys={"half_width": stated})
    assert source_of(campaign).premises.half_width == kept


def huge_npz(path):
    header = bytes_io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 17)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("x.npy", header.getvalue())


def huge_mat(path):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:400])


def with_arrays(**changes):
    return lambda path: np.savez(path, **as_arrays(record(4)[0]) | changes)


@pytest.mark.parametrize(
    ("format", "spoil", "told"),
    [
        ("npz", huge_npz, "170,000,000,000 cells or more, but the limit"),
        ("mat", huge_mat, "unpacks to 4,294,967,288 bytes"),
        ("npz", cut_short, "not a readable"),
        ("mat", cut_short, "not a readable"),
        ("parquet", cut_short, "not a readable"),
        ("mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file"), r"not a readable v7\.3"),
        ("mat", lambda path: path.write_text("# Created by Octave 7"), "Octave's own format"),
        ("mat", lambda path: io.savemat(path, {"log": np.ones((3, 9))}), "lacks trial"),
        ("npz", with_arrays(x=np.array([[1.0], None], object)), "never unpickled"),
        ("npz", with_arrays(weight=np.ones(3)), "weight has 3 rows"),
        ("npz", with_arrays(x=np.ones((2, 2, SIZE))), "x has the shape"),
        ("npz", with_arrays(weight=np.ones(3, complex)), "weight holds complex"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, format, spoil, told):
    campaign = save(tmp_path, *record(4), format)
    spoil(campaign["recording"]["messages"])
    with pytest.raises(InputError, match=told):
        source_of(campaign)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch, format):
    monkeypatch.setattr(arrays, "MOST_CELLS", 500)
    with pytest.raises(InputError, match="the limit is 500"):
        source_of(save(tmp_path, *record(4), format))


NO_OCTAVE = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
LANGUAGES = pytest.mark.parametrize("suffix", [".py", pytest.param(".m", marks=NO_OCTAVE)])


def example_results(folder, program, campaign, attacks):
    shutil.copytree(ROOT / "examples" / "recording", folder, dirs_exist_ok=True)
    interpreter = [sys.executable] if program.endswith(".py") else ["octave", "--norc", "-q"]
    subprocess.run([*interpreter, program], cwd=folder, check=True, capture_output=True)
    chosen = open_campaign(folder / campaign).overridden(adversary=attacks)
    return quiet_run(folder / "run", chosen).results


@LANGUAGES
def test_the_logging_examples_give_the_closed_form_rates(tmp_path, suffix):
    results = example_results(tmp_path, f"log_pr_cpoa{suffix}", "campaign.toml", ATTACKS)
    assert_closed_forms(results, 1e-3, k1=10, window=10, slack=0.005)


@LANGUAGES
def test_the_history_examples_give_away_a_mask_that_only_fades(tmp_path, suffix):
    results = example_results(tmp_path, f"log_history{suffix}", "history.toml", "regression")
    assert row(results, "regression", "component", 1e-3)["estimate"] == 1
