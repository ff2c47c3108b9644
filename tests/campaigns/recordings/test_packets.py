import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns.trials.attacking import BatchObserver
from support.histories import PATH, consensus, noise_once, packets_of, save_tables
from support.recordings import cell_of, everything, refusal

COLUMNS = ["trial", "round", "sender", "receiver", "channel", "private", "x0", "x1"]


def random_packets(rng, trials=6, agents=5):
    rows = [
        [
            trial,
            now,
            sender,
            receiver,
            channel,
            private,
            *rng.random(width),
            *[np.nan] * (2 - width),
        ]
        for trial in range(trials)
        for now in range(1, 4)
        for channel, private, width in (("a", False, 1), ("b", False, 2), ("b", True, 1))
        for sender, receiver in 1
        + np.argwhere(rng.random((agents, agents)) < rng.choice([0.3, 0.9]))
        if private or sender != receiver
    ]
    return pd.DataFrame(rows, columns=COLUMNS).sample(frac=1, random_state=0)


def overheard_rows(cell):
    view = BatchObserver(cell, [], overheard=True).scored(0).view
    return view.targets + 1, {
        (trial, one.round + 1, one.senders[0, slot] + 1, one.values[trial, slot, 0])
        for one in view.overheard
        if not one.channel.startswith("(")
        for trial, slot in np.argwhere(~np.isnan(one.values[..., 0]))
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("watch", "hears"),
    [
        ({"kind": "all-links"}, "not private"),
        ({"members": [2]}, "sender == 2 or receiver == 2"),
        ({"kind": "all-links", "members": [2]}, "not private or sender == 2 or receiver == 2"),
        ({"p": 0}, "not private and sender == target"),
        ({"p": 1}, "not private and (sender == target or receiver == target)"),
    ],
)
def test_the_adversary_holds_exactly_the_packets_that_it_can_hear(tmp_path, seed, watch, hears):
    rng = np.random.default_rng(seed)
    packets = random_packets(rng, trials=(2, 6, 30)[seed])
    secrets = rng.random((packets.trial.max() + 1, 5))
    campaign = save_tables(tmp_path, "packets", packets, secrets) | {"observation": watch}
    targets, found = overheard_rows(cell_of(campaign))
    heard = packets.assign(target=targets[packets.trial]).query(hears)
    assert found == set(zip(heard.trial, heard["round"], heard.sender, heard.x0, strict=True))


EVEN = (PATH > 0) / (PATH > 0).sum(axis=0)


@pytest.mark.parametrize(
    ("weights", "weighted", "network"),
    [(PATH, False, False), (PATH, True, True), (EVEN, True, False)],
    ids=["states", "shares on a stated network", "even shares"],
)
def test_packets_that_show_the_states_have_residuals(tmp_path, weights, weighted, network):
    def zero_sum(shape, rng):
        added = noise_once(shape, rng)
        return added - added.mean(axis=2, keepdims=True)

    states, secrets = consensus(weights, trials=12, noise=zero_sum)
    campaign = save_tables(tmp_path, "packets", packets_of(states, weights, weighted), secrets)
    if network:
        (tmp_path / "path.csv").write_text("source,target\n3,4\n2,3\n1,2\n")
        campaign["network"] = {"path": tmp_path / "path.csv", "weights": "metropolis"}
    transcript = everything(campaign).transcript
    np.testing.assert_allclose(transcript.sent[..., 0], states[range(12), :, transcript.targets])
    np.testing.assert_allclose(transcript.sent[:, 1:], transcript.received[:, :-1], atol=1e-12)


def test_secrets_may_be_a_bare_array_and_a_single_run_needs_no_column_of_trials(tmp_path):
    states, secrets = consensus(trials=1)
    campaign = save_tables(tmp_path, "packets", packets_of(states).drop(columns="trial"), secrets)
    np.save(tmp_path / "secrets.npy", secrets[0])
    campaign["recording"]["secrets"] = tmp_path / "secrets.npy"
    np.testing.assert_array_equal(everything(campaign).truth.values[:, 0], secrets[0])


def test_a_bare_array_of_secrets_is_not_matched_to_names_by_a_guess(tmp_path):
    states, secrets = consensus(trials=3)
    names = dict(enumerate(["alice", "bob", "carol", "dan"], 1))
    packets = packets_of(states).replace({"sender": names, "receiver": names})
    campaign = save_tables(tmp_path, "packets", packets, secrets)
    np.save(tmp_path / "secrets.npy", secrets)
    campaign["recording"]["secrets"] = tmp_path / "secrets.npy"
    assert "are not numbered" in refusal(campaign)


def changed(table, column, value):
    table = table.astype({column: object}) if column in table else table.assign(**{column: None})
    table.iloc[1, table.columns.get_loc(column)] = value
    return table


BAD = {
    "column weight: a packet is exactly what travelled": lambda p: p.assign(weight=0.5),
    "row 3 (trial 0, round 0, from 1 to 1): a packet goes": lambda p: changed(p, "receiver", 1),
    "this packet is already in row 2": lambda p: pd.concat([p, p[:1]]),
    "row 3, column x: the cell is blank": lambda p: changed(p, "x", None),
    "row 3, column x: a finite number": lambda p: changed(p, "x", np.inf),
    "the protocol diverged": lambda p: changed(p, "x", 1e300),
    "row 3, column private: 'maybe' is neither": lambda p: changed(p, "private", "maybe"),
    "the log starts in round 2": lambda p: p.assign(round=p["round"] + 2),
    "2. seems to be 2, spelled otherwise": lambda p: changed(p, "sender", "2."),
    "lacks receiver": lambda p: p.drop(columns="receiver"),
}


@pytest.mark.parametrize("told", BAD)
def test_bad_packets_are_refused_with_their_place_and_cause(tmp_path, told):
    states, secrets = consensus(trials=3)
    text = refusal(save_tables(tmp_path, "packets", BAD[told](packets_of(states)), secrets))
    assert told in text and "packets.csv" in text


def test_a_packet_off_the_stated_network_is_refused(tmp_path):
    states, secrets = consensus(trials=3)
    campaign = save_tables(tmp_path, "packets", packets_of(states), secrets)
    assert "[network] has no such link" in refusal(
        campaign | {"network": {"kind": "ring", "directed": True}}
    )
