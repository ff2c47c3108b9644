import csv
import tomllib

import numpy as np
import pandas as pd
import pytest

from leaklab.adversaries.attacks.linear.optimal_linear import OptimalLinear
from leaklab.campaigns import InputError, export
from leaklab.campaigns.trials.attacking import BatchObserver
from leaklab.defenses import protocols
from support.campaigns import quiet_run, row
from support.cells import errors_of
from support.recordings import assert_same_trials, cell_of, source_of

SMALL = {"alpha": [1e-3, 0.1], "network": {"agents": 5}, "secrets": {"sizes": [2, 5]}}
RING = {"kind": "ring", "agents": 5, "weights": "metropolis"}
COMPARED = ["defense", "adversary", "metric", "alpha", "p", "trials", "estimate", "in_scope"]


def assert_round_trip(folder, campaign, trials=256, **options):
    """`blind` is left out, since on a recording it has other secrets to train on.

    The overheard rounds are the same only in whole batches of 256 trials.
    """
    recording = export(campaign, folder / "export", trials=trials, **options)
    simulated, recorded = (
        quiet_run(folder / name, source, trials=trials).results.query("adversary != 'blind'")
        for name, source in (("simulated", campaign), ("recorded", recording))
    )
    pd.testing.assert_frame_equal(simulated[COMPARED], recorded[COMPARED])


def test_an_export_gives_the_results_of_the_simulation_and_the_same_in_any_format(tmp_path):
    campaign = SMALL | {"observation": {"p": [0.5, 0.8]}, "defense": [{"min_share": 1e-3}]}
    assert_round_trip(tmp_path, campaign)
    first, *others = (
        export(campaign, tmp_path / format, trials=9, format=format)
        for format in ("csv", "parquet", "npz", "mat")
    )
    for other in others:
        assert_same_trials(other, first)


def test_a_coalitions_export_gives_the_results_of_the_simulation(tmp_path):
    network = {"kind": "ring", "agents": 5, "weights": "metropolis", "link_failure": 0.2}
    watch = {"members": [1, 3], "target": "2"}
    assert_round_trip(tmp_path, SMALL | {"network": network, "observation": watch}, trials=40)


def test_objectives_keep_their_interval_and_so_the_function_metric(tmp_path):
    assert_round_trip(tmp_path, SMALL | {"secrets": {"kind": "paper"}}, trials=256, format="npz")


@pytest.mark.parametrize(
    "kind", [d for d in protocols.BUILT_IN if "decomp" not in d.name], ids=lambda d: d.name
)
def test_every_defense_passes_its_own_audit(tmp_path, kind):
    campaign, trials = SMALL | {"defense": [kind.name]}, 300
    if kind().has_own_loop():
        campaign, trials = (
            campaign | {"network": RING, "secrets": {"kind": "paper", "epsilon": 0.1}},
            40,
        )
    source = source_of(export(campaign, tmp_path, trials=trials, format="npz"))
    assert not source.doubts and not source.cautions


@pytest.mark.parametrize("format", ["csv", "parquet", "npz", "mat"])
def test_an_own_loop_is_exported_as_the_packets_that_travelled(tmp_path, format):
    secrets = {"kind": "normal", "sizes": [2], "mean": 3}
    campaign = {"network": RING, "secrets": secrets, "defense": [{"name": "gopa", "rounds": 2}]}
    campaign["observation"] = {"members": [1]}
    cell = cell_of(export(campaign, tmp_path, trials=40, format=format))
    assert (cell.setting.secret_std, cell.setting.centre) == (1, 3)
    original = BatchObserver(cell_of(campaign), [], overheard=True).scored(0).view.overheard
    recorded = BatchObserver(cell, [], overheard=True).scored(0).view.overheard
    for ours, theirs in zip(recorded.flat(), original.flat(), strict=False):
        assert set(ours[~np.isnan(ours)]) == set(theirs[~np.isnan(theirs)])


@pytest.mark.parametrize("defense", ["gopa", "subspace"])
def test_least_squares_finds_in_packets_what_it_finds_on_the_wire(tmp_path, defense):
    campaign = {"network": RING, "secrets": {"sizes": [1]}}
    campaign["defense"] = [{"name": defense, "rounds": 8}]
    campaign["observation"] = {"kind": "all-links", "members": [1], "target": "3"}
    recorded = errors_of(
        OptimalLinear(), cell_of(export(campaign, tmp_path, trials=30, format="npz"))
    )
    assert np.isfinite(recorded).all()
    np.testing.assert_allclose(
        recorded, errors_of(OptimalLinear(), cell_of(campaign))[:30], atol=1e-6
    )


@pytest.mark.parametrize("defense", ["dgd", "gradient-tracking"])
def test_gradients_are_recovered_from_an_export_as_from_the_simulation(tmp_path, defense):
    campaign = {"network": RING, "secrets": {"kind": "paper", "epsilon": 0.1}, "alpha": [1e-6]}
    campaign |= {"defense": [{"name": defense, "rounds": 4}], "adversary": "replay-gradients"}
    campaign["observation"] = {"kind": "all-links"}
    results = quiet_run(tmp_path / "run", export(campaign, tmp_path, trials=8)).results
    assert row(results, "replay-gradients", "gradient")["estimate"] == 1


def test_all_links_are_exported_whole_and_give_the_results_of_the_simulation(tmp_path):
    watch = {"kind": "all-links", "target": "2"}
    assert_round_trip(tmp_path, SMALL | {"observation": watch}, trials=40)
    assert len(pd.read_csv(tmp_path / "export" / "messages.csv")) == 40 * 20 * 5 * 3


def test_weights_that_add_up_only_by_rows_are_exported_as_packets_with_their_file(tmp_path):
    np.save(tmp_path / "W.npy", np.array([[1, 3, 0], [0, 2, 2], [1, 0, 3]]) / 4)
    network = {"path": tmp_path / "W.npy", "weights": "file"}
    recording = export(
        SMALL | {"network": network, "defense": "none"}, tmp_path / "export", trials=9
    )
    (tmp_path / "W.npy").unlink()
    assert "plain consensus" in " ".join(source_of(recording).notes)


def test_names_stay_text_in_a_spreadsheet_and_come_back_as_they_were(tmp_path):
    names = ["=1+1", "@b", "a, c"]
    with (tmp_path / "vectors.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["agent", "c0"], *([name, 0.5] for name in names)])
    campaign = {"secrets": {"path": tmp_path / "vectors.csv"}, "observation": {"target": "=1+1"}}
    recording = export(campaign, tmp_path / "export", trials=4)
    written = pd.read_csv(recording.with_name("messages.csv"))
    assert set(written.sender) == {"'=1+1", "'@b", "a, c"}
    assert set(source_of(recording).names) == set(names)


def test_everyone_adds_the_rows_that_do_not_touch_the_target(tmp_path):
    export(SMALL, tmp_path, trials=2, everyone=True)
    assert len(pd.read_csv(tmp_path / "messages.csv")) == 2 * 20 * 5 * 3


def test_nothing_is_overwritten_unasked(tmp_path):
    recording = export(SMALL, tmp_path, trials=1)
    with pytest.raises(InputError, match="exists already"):
        export(SMALL, tmp_path, trials=1, seed=2, format="npz")
    export(SMALL, tmp_path, trials=1, seed=2, overwrite=True)
    assert tomllib.loads(recording.read_text())["seed"] == 2


def test_one_of_several_cells_is_chosen_by_defense_or_by_number(tmp_path):
    campaign = SMALL | {"defense": [{"name": "pr-cpoa", "k2": [12, 14]}, {"name": "none"}]}
    with pytest.raises(InputError, match=r"1: pr-cpoa, defense\.k2 = 14\n  2: none"):
        export(campaign, tmp_path)
    by_name = export(campaign, tmp_path / "name", trials=1, defense="None")
    by_number = export(campaign, tmp_path / "number", trials=1, cell=1)
    assert tomllib.loads(by_name.read_text())["defense"][0]["name"] == "none"
    assert tomllib.loads(by_number.read_text())["defense"][0]["k2"] == 14


@pytest.mark.parametrize(
    ("changes", "options", "told"),
    [
        ({}, {"format": "hdf5"}, "format"),
        ({}, {"trials": 0}, "trials"),
        ({}, {"trials": 10**9}, "Export at most"),
        ({}, {"cell": 3}, "no cell 3"),
        ({"observation": {"rounds": [5, 20]}}, {}, "holds one cell"),
        ({"observation": [{"p": 0.5}, {"kind": "all-links"}]}, {}, "holds one cell"),
        ({"network": {"max_delay": 2}}, {}, "late or lost"),
        ({"defense": ["opac"], "observation": {"members": [1]}}, {}, "private exchanges"),
        (
            {
                "network": {"kind": "ring"},
                "defense": [{"name": "state-decomposition", "rounds": 3}],
            },
            {},
            "no single weight",
        ),
    ],
)
def test_what_a_recording_cannot_hold_is_refused_and_leaves_no_file(
    tmp_path, changes, options, told
):
    with pytest.raises(InputError, match=told):
        export(SMALL | changes, tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_an_export_keeps_its_defenses_claims_and_names_those_that_need_code(tmp_path):
    kept = [
        {"quantity": "component", "bound": 0.5, "alpha": 0.1},
        {"quantity": "squared-error", "bound": 0.2, "defense": "muffliato"},
    ]
    others = [
        {"quantity": "mu", "bound": 1.0, "sensitivity": 1.0},
        {"quantity": "vector", "bound": 0.1, "defense": "gopa"},
    ]
    campaign = {"network": RING, "secrets": {"kind": "normal", "sizes": [1]}}
    campaign |= {"defense": ["muffliato", "gopa"], "claim": [*kept, *others]}
    path = export(campaign, tmp_path / "log", trials=40, defense="muffliato")
    assert tomllib.loads(path.read_text())["claim"] == kept
    assert path.read_text().startswith("# This log cannot test the claims on mu,")
    claims = quiet_run(tmp_path / "run", path).claims
    assert {"component", "squared-error"} <= set(claims.quantity)
