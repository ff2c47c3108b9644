"""Opening a recording: read it, pick its targets, check it, and keep what the attacks need."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...defenses import Defense, Setting
from ...defenses.errors import InputError
from ...defenses.public import Public
from ...defenses.secrets.laws import shares_of
from ...metrics.arrays import Floats, Ints
from ..plugins.blame import blamed_on
from ..readers.names import listing
from ..spec.campaign import Campaign
from ..spec.recording import Recording
from ..trials.source import Source
from ..trials.targets import choose_targets
from .checks.conformance import Cases, Conformance, check_log
from .coverage import Coverage, cover
from .digits import Digits
from .log import Log, assemble
from .recorded import Facts, Recorded, needs_all_links
from .rows import read_messages, read_recorded_secrets
from .secret_book import SecretBook, match_secrets, not_uniform

_MOST_FINDINGS = 4
# One hidden refund can mislead an attack about L, and so about all of that trial's components.
_HARMLESS_HIDDEN = 0.002


def open_recording(
    campaign: Campaign, keys: Recording, target: str, members: tuple[str, ...] | None
) -> Source:
    defense = campaign.defenses[0].model
    coverage, book, notes = _read(
        campaign, keys, campaign.observations[0].model.rounds or defense.listening_rounds()
    )
    candidates, inside = choose_targets(campaign.origin, book.agents, target, members)
    targets = _pick_targets(coverage, book, candidates)
    log, trials = replace(coverage.log, agents=book.agents), np.arange(len(targets))
    found = book.find(trials, targets)
    cases = Cases(log.around(targets), targets, book.values[found], book.sizes[found])

    half_width = keys.half_width
    if half_width and (reason := not_uniform(cases.secrets, cases.sizes, half_width)):
        notes.append(f"recording.half_width = {half_width:g} is set aside, because {reason}.")
        half_width = None
    full = coverage.full and len(book.agents) == len(coverage.log.agents)
    facts = _facts(log, cases, book, keys, defense, half_width, full)
    member_secrets = None if inside is None else _member_secrets(log, book, inside, full)
    needs_everyone = inside is not None or any(
        needs_all_links(a.model) for a in campaign.adversaries
    )
    source = Recorded(
        replace(cases, log=log) if needs_everyone and full else cases, facts, inside, member_secrets
    )
    with blamed_on(defense):
        public = source.public(defense, campaign.observations[0].model)
    _check_support(log, book, public, facts, inside is not None)

    secret_digits = Digits.of(book.values)
    report = check_log(cases, secret_digits, public)
    if report.findings and keys.on_mismatch == "refuse":
        raise InputError(
            f'The recording does not behave as "{defense.name}".\n'
            + "".join(f"- {finding}\n" for finding in report.findings[:_MOST_FINDINGS])
            + "Mend the log, or the keys of [[defense]]. To attack it as it is, with every row out "
            'of scope, set recording.on_mismatch = "continue".'
        )
    alphas = campaign.overall[0].model.alpha
    source.resolution, source.doubts = report.resolution, _doubts(report, defense)
    source.notes = (
        _what_was_read(cases, full),
        *notes,
        *report.findings,
        *_rounding_notes(log, secret_digits, report, alphas),
        *source.doubts,
        *_other_notes(source, book, facts, public, defense.exact),
    )
    return source


def _read(
    campaign: Campaign, keys: Recording, rounds: int
) -> tuple[Coverage, SecretBook, list[str]]:
    secrets = read_recorded_secrets(campaign.path(keys.secrets), keys)
    rows = read_messages(campaign.path(keys.messages), keys, rounds)
    coverage = cover(assemble(rows, rounds, int(secrets.sizes.max()), keys.digits))
    book = match_secrets(secrets, coverage.log)
    notes = [*rows.notes, *book.notes, *coverage.notes]
    if (logged := rows.last_round - coverage.log.first_round + 1) > rounds:
        notes.append(
            f"The log runs for {logged:,} rounds; only the first {rounds:,} are overheard."
        )
    return coverage, book, notes


def _pick_targets(coverage: Coverage, book: SecretBook, candidates: Ints) -> Ints:
    """One for each trial, of those whose rows are complete. It does not depend on the seed."""
    log, trials = coverage.log, np.arange(len(coverage.log.trials))
    trial, agent = np.divmod(coverage.seats, len(log.agents))
    wanted = np.isin(agent, candidates)
    if len(lacking := np.setdiff1d(trials, trial[wanted])):
        covered = listing([log.agents[i] for i in agent[trial == lacking[0]].tolist()])
        raise InputError(
            f"{log.name}: in trial {log.trials[lacking[0]]}, the log has all the messages of agent "
            f"{covered}, but not of {listing([book.agents[i] for i in candidates.tolist()])}. Log "
            "every row from or to the target, self-messages too, or change [observation]."
        )
    usable = wanted & (book.find(trial, agent) >= 0)
    counts = np.bincount(trial[usable], minlength=len(trials))
    if len(lacking := np.flatnonzero(counts == 0)):
        covered = listing([log.agents[i] for i in agent[wanted & (trial == lacking[0])].tolist()])
        raise InputError(
            f"{book.name}: there is no secret for the target, agent {covered}, in trial "
            f"{log.trials[lacking[0]]}. Add its row, under the name that it has in the messages."
        )
    picks = (np.random.default_rng(0).random(len(trials)) * counts).astype(np.int64)
    return np.asarray(agent[usable][np.cumsum(counts) - counts + picks])


def _facts(
    log: Log,
    cases: Cases,
    book: SecretBook,
    keys: Recording,
    defense: Defense,
    half_width: float | None,
    full: bool,
) -> Facts:
    average, longest = book.summary(len(cases))
    # A secret that is not given is at least as long as the messages that it made.
    reached = np.zeros(len(cases), np.int64)
    np.maximum.at(reached, log.states.trial, log.states.length)
    longest = np.where(np.isnan(average[:, 0]), np.maximum(longest, reached), longest)
    if not defense.exact:
        average[:] = np.nan

    links = log.links[~log.self_messages()]
    trial, now = log.states.trial[links.state], log.states.round[links.state]
    inbound = links.receiver == cases.targets[trial]
    fed = np.bincount((trial * log.rounds + now)[inbound], minlength=len(cases) * log.rounds)
    smallest = float(log.links.weight.min())
    least = smallest if fed.all() and smallest > 0 else None
    setting = Setting(None, shares_of(book.sizes), shares_of(cases.sizes), half_width, least)
    phrases = {
        "network": f"{len(log.agents):,} agents, as recorded in {Path(keys.messages).name}",
        "secrets": f"vectors from {Path(keys.secrets).name}"
        + (f", uniform on ±{half_width:g}" if half_width else ""),
    }
    random_links = not (full and _links_repeat(log))
    return Facts(setting, average, longest, full, random_links, keys.interval, phrases)


def _links_repeat(log: Log) -> bool:
    """Whether every trial has the same links and weights, which one trial cannot show."""
    links, states, trials = log.links, log.states, len(log.trials)
    if trials == 1 or np.ptp(np.bincount(states.trial[links.state])):
        return False
    columns = (states.round[links.state], states.sender[links.state], links.receiver, links.weight)
    return not any(np.ptp(column.reshape(trials, -1), axis=0).any() for column in columns)


def _member_secrets(log: Log, book: SecretBook, members: Ints, full: bool) -> Floats:
    if not full:
        raise InputError(
            f"{log.name}: a coalition hears whatever reaches its members, so it needs every "
            "agent's messages in every trial, and this log has only some. Log them all, or use "
            'observation.kind = "intermittent".'
        )
    found = book.find(np.arange(len(log.trials))[:, None], members)
    if (found < 0).any():
        trial, member = np.argwhere(found < 0)[0]
        raise InputError(
            f"{book.name}: there is no secret for agent {log.agents[members[member]]} in trial "
            f"{log.trials[trial]}, but a coalition knows its members' secrets. Add its row."
        )
    return book.values[found]


def _check_support(log: Log, book: SecretBook, public: Public, facts: Facts, pooled: bool) -> None:
    """Refuse where attacks would fail for want of something that a real adversary has."""
    if pooled and public.linear is not None and public.linear.exchange_std:
        raise InputError(
            f'{log.name}: under "{public.defense}" a coalition also knows the numbers that its '
            "members exchanged in private, which a log does not hold. Use observation.kind = "
            '"intermittent".'
        )
    if public.scheme.hidden_states and np.isnan(facts.average).any():
        raise InputError(
            f'{book.name}: the attack on "{public.defense}" needs the final average. Give every '
            "agent's secret in every trial."
        )


def _what_was_read(cases: Cases, full: bool) -> str:
    log, targets = cases.log, np.unique(cases.targets)
    who = f"agent {log.agents[targets[0]]}" if len(targets) == 1 else f"{len(targets):,} agents"
    return (
        f"{log.name}: {len(cases):,} trials of {log.rounds:,} rounds, counted from "
        f"{log.first_round}, with {len(log.agents):,} agents and up to {log.width:,} components. "
        f"It has {'all' if full else 'some'} agents' messages in full, and attacks aim at {who}."
    )


def _doubts(report: Conformance, defense: Defense) -> tuple[str, ...]:
    if report.findings:
        return (f'The recording does not behave as "{defense.name}", so its claim may not apply.',)
    if report.hidden > _HARMLESS_HIDDEN:
        return (
            f"The log's rounding hides a refund or the insertion of {report.hidden:.1%} of the "
            "components, so the true rates may differ at any alpha.",
        )
    return ()


def _rounding_notes(
    log: Log, secret_digits: Digits, report: Conformance, alphas: tuple[float, ...]
) -> list[str]:
    shown = {"messages": log.digits.describe(), "secrets": secret_digits.describe()}
    coarse = " and ".join(f"the {what} have {text}" for what, text in shown.items() if text)
    blurred = ", ".join(f"{alpha:g}" for alpha in alphas if alpha < report.resolution)
    if not coarse and not blurred:
        return []
    note = (
        f"{f'As {coarse}, r' if coarse else 'R'}ounding can move a recovered component by about "
        f"{report.resolution:.2g}, and a vector by that much for each component."
    )
    if blurred:
        way_out = "Log 17 digits (%.17g), or raise alpha." if coarse else "Raise alpha."
        note += f" At alpha = {blurred} the true rates may differ from those found. {way_out}"
    return [note]


def _other_notes(
    source: Recorded, book: SecretBook, facts: Facts, public: Public, exact: bool
) -> list[str]:
    notes, scheme = [], public.scheme
    if np.isnan(facts.average).any():
        why = "some agents' secrets are not given" if exact else "the defense is not exact"
        notes.append(f"The final average is not known, as {why}, so no attack can use it.")
    elif not facts.full:
        notes.append(f"The final average is taken to be that of all {len(book.agents):,} secrets.")
    if not source.can_train:
        notes.append("The target has only one secret, so nothing can be learned; blind guesses 0.")
    if not (scheme.settles_by or scheme.noise or public.linear):
        notes.append(f'"{public.defense}" states no rule that the log could be checked against.')
    return notes
