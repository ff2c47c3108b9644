"""Working out what an adversary is told about a log, and which premises the log meets."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...defenses import Setting
from ...defenses.secrets.laws import shares_of
from ...metrics.arrays import Floats, Ints
from ..spec.campaign import Campaign
from ..spec.recording import Recording
from .checks.dynamics import ends_at_the_average, is_unmasked
from .checks.secret_law import stated_law
from .contents import Contents
from .logged_secrets import LoggedSecrets
from .playback.base import Playback
from .playback.history import History
from .playback.messages import MessageLog
from .recorded import Facts, Trials

_FIRST_TRIALS = 16


def gather_facts(
    campaign: Campaign, keys: Recording, contents: Contents, trials: Trials
) -> tuple[Facts, list[str]]:
    """Return the facts that hold for every observer, and notes on how they were decided."""
    playback, logged_secrets, full = (
        contents.playback,
        contents.logged_secrets,
        contents.trial_agents is None,
    )
    # A table of push-sum's messages may list the other agents' secrets only to give the average, so
    # there only the targets' secrets must follow the stated law.
    drawn = (
        (trials.secrets, trials.sizes)
        if keys.messages or logged_secrets.shared
        else (logged_secrets.values, logged_secrets.sizes)
    )
    law, notes = stated_law(keys, *drawn)
    average, longest = logged_secrets.summary(len(playback.trials))
    if isinstance(playback, MessageLog):
        # A secret that is not given is taken to be at least as long as every message of its trial.
        reached = np.zeros(len(average), np.int64)
        np.maximum.at(reached, playback.states.trial, playback.states.length)
        longest = np.where(np.isnan(average[:, 0]), np.maximum(longest, reached), longest)
    is_told, note = _tells_the_average(campaign, contents, average)
    setting = Setting(
        p=None,
        size_shares=shares_of(logged_secrets.sizes),
        target_size_shares=shares_of(trials.sizes),
        half_width=law.half_width,
        least_weight=None,
        centre=law.centre,
        secret_std=law.std,
        network=contents.network,
    )
    log_file = Path(keys.history or keys.packets or keys.messages or "").name
    phrases = {
        "network": f"{len(playback.agents):,} agents, as recorded in {log_file}",
        "secrets": f"vectors from {Path(keys.secrets or log_file).name}{law.phrase}",
    }
    modelled = isinstance(playback, MessageLog)
    if isinstance(playback, History):
        modelled = playback.as_push_sum and playback.mixing.keeps_the_sum
    facts = Facts(
        setting=setting,
        average=average if is_told else np.full_like(average, np.nan),
        longest=longest,
        full=full,
        modelled=full and modelled,
        unmasked=full and _is_unmasked(playback, logged_secrets),
        fits_code=contents.fits_code,
        names_defense=campaign.names_defense,
        uses_gradients=contents.uses_gradients,
        random_links=contents.random_links,
        interval=keys.interval,
        phrases=phrases,
    )
    plain = "The log is plain consensus: the first messages are the secrets themselves."
    return facts, [*notes, *[note] * bool(note), *[plain] * facts.unmasked]


def with_targets(facts: Facts, playback: Playback, trials: Trials, candidates: Ints) -> Facts:
    """Return the facts, completed by what depends on which agents are the targets."""
    setting = replace(
        facts.setting,
        target_size_shares=shares_of(trials.sizes),
        least_weight=_least_weight(playback, trials),
        targets=tuple(candidates.tolist()),
    )
    return replace(facts, setting=setting)


def _tells_the_average(campaign: Campaign, contents: Contents, average: Floats) -> tuple[bool, str]:
    playback, agents = contents.playback, len(contents.logged_secrets.agents)
    unknown = "The final average is not known, as {}, so no attack can use it."
    if campaign.names_defense and not campaign.defenses[0].model.exact:
        return False, unknown.format("the defense is not exact")
    if np.isnan(average).any():
        # Only the runs that lack a secret have NaN. Attacks are still given the other runs'
        # averages.
        return True, unknown.format("some agents' secrets are not given")
    if campaign.names_defense:
        taken = f"The final average is taken to be that of all {agents:,} secrets."
        return True, "" if contents.trial_agents is None else taken
    # If the log ends this near the exact average, that average tells an attack no more than the
    # last messages do.
    tolerance = 0.1 * min(campaign.overall[0].model.alpha) / agents
    if ends_at_the_average(playback, contents.logged_secrets, tolerance):
        return True, "The last messages average to the mean of the secrets, so attacks are told it."
    return False, unknown.format("the log does not end at the mean of the secrets")


def _is_unmasked(playback: Playback, logged_secrets: LoggedSecrets) -> bool:
    if not isinstance(playback, MessageLog):
        return isinstance(playback, History) and is_unmasked(playback, logged_secrets)
    first = playback.part(np.arange(min(len(playback.trials), _FIRST_TRIALS)))
    return all(is_unmasked(History.of(log), logged_secrets) for log in (first, playback))


def _least_weight(playback: Playback, trials: Trials) -> float | None:
    """Return the smallest weight, or None unless every target hears someone in every round."""
    if isinstance(playback, MessageLog):
        links = playback.links[~playback.self_messages()]
        trial, now = playback.states.trial[links.state], playback.states.round[links.state]
        inbound = links.receiver == trials.targets[trial]
        slots = (trial * playback.rounds + now)[inbound]
        always_hears = np.bincount(slots, minlength=len(trials.runs) * playback.rounds).all()
        smallest = float(playback.links.weight.min())
    elif isinstance(playback, History) and playback.has_residuals:
        always_hears = (np.diff(playback.mixing.stack.indptr) > 1).all()
        smallest = float(playback.mixing.stack.data.min())
    else:
        return None
    return smallest if always_hears and smallest > 0 else None
