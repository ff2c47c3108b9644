from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leaklab.campaigns import export
from support.campaigns import quiet_run
from support.recordings import DEFENSE, K1, K2, record, refusal, save, source_of
from support.reference import draw_choices

X = ["x0", "x1", "x2", "x3"]


def at(messages, trial=2, now=5):
    return (messages.trial == trial) & (messages["round"] == now)


def own(messages):
    return (messages.sender == 0) & (messages.receiver == 0)


def changed(table, rows, column, value):
    table.loc[rows, column] = value
    return table


INCOMPLETE = {
    "(trial 2, round 5): agent 0 sends nothing": lambda m: m[~at(m)],
    "round 5, agent 0): the self-message is missing": lambda m: m[~(at(m) & own(m))],
    "trial 1 has no self-messages": lambda m: m[~own(m)],
    "add up to 0.666666667, not 1": lambda m: m[~(at(m) & (m.sender == 0) & (m.receiver == 1))],
    "sender and receiver may be swapped": lambda m: m.assign(
        sender=m.receiver, receiver=m.sender
    ).pipe(lambda t: t.assign(**dict.fromkeys(X, 1.0))),
    "is already in row 2": lambda m: pd.concat([m, m[:1]]),
    "column x1 (trial 2, round 5, agent 0): the state is": lambda m: changed(
        m, at(m) & own(m), "x1", 7.0
    ),
    "has 6 rounds (1 to 6), but the defense is overheard for 7": lambda m: m[m["round"] < K2],
    "starts after round 1": lambda m: m[m["round"] > 1],
    "row 2, column round: the round is 1,000,000,000,000": lambda m: changed(m, 0, "round", 10**12),
    "row 2, column round: the round is -1": lambda m: changed(m, 0, "round", -1),
    "row 3, column sender: the cell is blank": lambda m: changed(m, 1, "sender", np.nan),
    "row 2, column x0: a finite number": lambda m: changed(m, 0, "x0", np.inf),
    "column weight: the weight is 1e+300": lambda m: changed(m, 0, "weight", 1e300),
    "the protocol diverged": lambda m: changed(m, 0, "x0", 1e300),
}


@pytest.mark.parametrize("told", INCOMPLETE)
def test_an_incomplete_log_is_refused_whatever_the_keys(tmp_path, told):
    messages, secrets = record(6)
    keys = {"on_mismatch": "continue"}
    text = refusal(save(tmp_path, INCOMPLETE[told](messages), secrets, keys=keys))
    assert told in text and "messages.csv" in text


BAD_SECRETS = {
    "no secrets for trial 3": lambda s: s[s.trial != 3],
    "no secret for the target, agent 0, in trial 3": lambda s: s[(s.trial != 3) | (s.agent != 0)],
    "already has a secret in trial 1, in row 2": lambda s: pd.concat([s, s[:1]]),
    "row 2, column c1: the cell is blank": lambda s: changed(s, 0, "c1", np.nan),
    "are not those of": lambda s: s.assign(agent=s.agent + 100),
}


@pytest.mark.parametrize("told", BAD_SECRETS)
def test_faulty_secrets_are_refused(tmp_path, told):
    messages, secrets = record(6)
    text = refusal(save(tmp_path, messages, BAD_SECRETS[told](secrets)))
    assert told in text and "secrets.csv" in text


def test_a_lost_incoming_row_is_placed_at_its_sender_in_a_full_log(tmp_path):
    messages, secrets = record(6, everyone=True)
    lost = at(messages) & (messages.sender == 4) & (messages.receiver == 0)
    assert "(trial 2, round 5, agent 4): the weights" in refusal(
        save(tmp_path, messages[~lost], secrets)
    )


@pytest.mark.parametrize("now", [2, 5])
def test_a_lost_incoming_row_shows_in_the_next_round_of_a_log_of_one_target(tmp_path, now):
    messages, secrets = record(6)
    messages = messages[~(at(messages, now=now) & (messages.sender == 4))].reset_index(drop=True)
    text = refusal(save(tmp_path, messages, secrets))
    line = 2 + messages.index[at(messages, now=now + 1) & own(messages)][0]
    assert f"row {line}, column x" in text and f"(trial 2, round {now + 1}, agent 0)" in text
    assert "incoming row lost" in text and "In 1 of 6 trials" in text


def test_logging_after_weighting_is_named(tmp_path):
    messages, secrets = record(6)
    messages[X] = messages[X].mul(messages.weight, axis=0)
    assert "logged after weighting" in refusal(save(tmp_path, messages, secrets))
    messages.loc[own(messages), [*X, "weight"]] *= 2
    assert "logged after weighting" in refusal(save(tmp_path, messages, secrets))


def test_logging_before_injecting_is_named(tmp_path):
    messages, secrets = record(6, everyone=True)
    shares = messages[X].mul(messages.weight, axis=0)
    mixes = shares.groupby([messages.trial, messages["round"] + 1, messages.receiver]).sum()
    held = pd.MultiIndex.from_frame(messages[["trial", "round", "sender"]])
    messages[X] = mixes.reindex(held).to_numpy()
    assert "before the round's injection" in refusal(save(tmp_path, messages, secrets))


def altered(**changes):
    def choose(size, k1, k2, rng):
        choices = draw_choices(size, k1, k2, rng)
        return replace(choices, **{key: change(choices) for key, change in changes.items()})

    return choose


MISBEHAVING = {
    "stays within 1.732": altered(noise=lambda c: [2 * n for n in c.noise]),
    "the noise has a deviation of": altered(noise=lambda c: [n / 4 for n in c.noise]),
    "injections add up to": altered(parts=lambda c: c.parts + 1),
    "the noise is not given back": altered(refund_rounds=lambda c: [set()] * 4),
    "one L serves them all": altered(refund_rounds=lambda c: [{K2}, *c.refund_rounds[1:]]),
    "only one insertion": altered(refund_rounds=lambda c: [{K1}] * 4),
    "not spread evenly": altered(blocks=lambda c: [4, 0, 0]),
    "L does not follow": altered(parts=lambda c: 1, refund_rounds=lambda c: [{K2}] * 4),
    "shared_rounds is false": altered(refund_rounds=lambda c: c.refund_rounds[:1] * 4),
}


@pytest.mark.parametrize("told", MISBEHAVING)
def test_an_implementation_that_departs_from_pr_cpoa_is_told_how(tmp_path, told):
    assert told in refusal(save(tmp_path, *record(100, choose=MISBEHAVING[told])))


@pytest.mark.parametrize(
    ("claim", "told"),
    [
        (DEFENSE | {"min_share": 0.1}, "but min_share is 0.1"),
        (DEFENSE | {"shared_rounds": True}, "shared_rounds is true"),
        (DEFENSE | {"name": "one-shot"}, "which is in the first 1"),
        ({"name": "none", "rounds": K2}, "but the defense adds"),
    ],
)
def test_a_wrong_claim_is_refused(tmp_path, claim, told):
    assert told in refusal(save(tmp_path, *record(60)) | {"defense": [claim]})


def test_blocks_out_of_order_are_found(tmp_path):
    messages, secrets = record(6)
    messages[X], secrets.iloc[:, 2:] = messages[X[::-1]], secrets.iloc[:, :1:-1].to_numpy()
    assert "blocks are consecutive" in refusal(save(tmp_path, messages, secrets))


def test_trials_that_repeat_each_other_are_found(tmp_path):
    twice = [pd.concat([table, table.assign(trial=2)]) for table in record(1)]
    assert "Seed the generator once" in refusal(save(tmp_path, *twice))


@pytest.mark.parametrize(
    ("real", "claim", "told"),
    [
        ({"name": "mo-murray", "phi": 0.3}, {"name": "mo-murray"}, "deviation of"),
        ({"name": "masked-shares", "noise_std": 10}, {"name": "masked-shares"}, "deviation of"),
        ({"name": "pr-cpoa"}, {"name": "pr-cpoa", "noise": "laplace"}, "noise is not laplace"),
    ],
)
def test_noise_of_another_law_is_found(tmp_path, real, claim, told):
    export({"network": {"agents": 3}, "defense": [real]}, tmp_path, trials=200, format="npz")
    files = {name: tmp_path / f"{name}.npz" for name in ("messages", "secrets")}
    assert told in refusal({"recording": files, "defense": [claim]})


def test_going_on_despite_a_mismatch_never_passes_as_privacy(tmp_path):
    loud = record(100, choose=MISBEHAVING["stays within 1.732"])
    campaign = save(tmp_path, *loud, keys={"on_mismatch": "continue"})
    assert "stays within 1.732" in " ".join(source_of(campaign).notes)
    results = quiet_run(tmp_path / "run", campaign).results
    assert not results["in_scope"].any() and "respected" not in set(results["verdict"])
    assert results["scope_note"].str.contains('does not behave as "pr-cpoa"').all()


def test_digits_that_only_seem_exact_are_settled_by_a_key(tmp_path):
    messages, secrets = record(6)
    messages[X] = messages[X].map(lambda value: float(f"{value:.12g}") * (1 + 1e-15))
    assert "recording.digits" in refusal(save(tmp_path, messages, secrets))
    assert not source_of(save(tmp_path, messages, secrets, keys={"digits": 12})).doubts
