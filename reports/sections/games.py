"""The section on the distinguishing games, which test claims of differential privacy."""

from functools import partial

from .. import claims, notation
from ..blocks import Block, Plot, Plots, Section, Witness, Witnesses
from ..drawing import claim_charts
from ..notation import rate
from ..records import Bracket, GameRecord
from ..study import Study

_MOST_DRAWN = 4
_MOST_COMPONENTS = 6


def section(study: Study) -> Section:
    """Build the section on the games whose test told the secrets apart better than a coin."""
    blocks: list[Block] = []
    played = _played(study)
    if telling := [(anchor, game) for anchor, game in played.items() if _beats_a_coin(study, game)]:
        text = (
            "The protocol is run on two secrets that differ at one agent, and a test guesses which "
            "from what was overheard. A claim of differential privacy says how often any test must "
            "err. The measured curve has sampling error, so only the marked test can show a "
            "violation: it was chosen on other trials than it is counted on. Where there is an "
            "exact value, the verdict rests on that."
        )
        plots = [_plot(study, anchor, game) for anchor, game in telling[:_MOST_DRAWN]]
        witnesses = [_witness(study, anchor, game) for anchor, game in telling]
        blocks = [text, Plots(plots), Witnesses(witnesses[:_MOST_DRAWN], witnesses[_MOST_DRAWN:])]
    return Section("games", "Game", "Telling two secrets apart", blocks)


def anchor_for(study: Study, claim: Bracket) -> str:
    """Return the HTML id of the game that shows a claim to be violated, or "" if none does.

    `claim` is a row of claims.csv, which has the claim together with its bracket.
    """
    for anchor, game in _played(study).items():
        false_positives, misses = claim_charts.error_rates(game, 1 - study.manifest.confidence)
        fewest = claim_charts.least_misses(game, false_positives.upper)
        if _is_about(game, claim) and misses.upper < fewest:
            return anchor
    return ""


def _beats_a_coin(study: Study, game: GameRecord) -> bool:
    """Whether the test's two error rates are shown to add up to less than 1."""
    false_positives, misses = claim_charts.error_rates(game, 1 - study.manifest.confidence)
    return bool(false_positives.upper + misses.upper < 1)


def _is_about(game: GameRecord, claim: Bracket) -> bool:
    asked = (claim.cell, claim.quantity, claim.bound, claim.delta or 0, claim.sensitivity)
    played = (game.cell, game.quantity, game.bound, game.delta, game.sensitivity)
    return played == asked and game.neighbours == claim.neighbours


def _played(study: Study) -> dict[str, GameRecord]:
    """Choose one game for each line of the table of claims, and return them by HTML id.

    A line stands for one claim under several observers or targets, in order of how much leaks. The
    first of those that has a game is taken.
    """
    games = list(enumerate(study.evidence("games", GameRecord)))
    played: dict[str, GameRecord] = {}
    for line in claims.lines(study) if games else ():
        found = (pair for claim in line.brackets for pair in games if _is_about(pair[1], claim))
        first = next(found, None)
        # A campaign may state the same claim as the defense. Its game is then shown only once.
        if first and _title(study, first[1]) not in {_title(study, g) for g in played.values()}:
            played[f"game-{first[0]}"] = first[1]
    return played


def _title(study: Study, game: GameRecord) -> str:
    claimed = "" if game.bound is None else f" ≤ {notation.amount(game.bound)}"
    delta = f" at delta = {game.delta:g}" if game.delta else ""
    sensitivity = "" if game.sensitivity == 1 else f"sensitivity {game.sensitivity:g}"
    return notation.joined(
        study.names.cell(game.cell), f"{game.quantity}{claimed}{delta}", sensitivity
    )


def _plot(study: Study, anchor: str, game: GameRecord) -> Plot:
    caption = f"The errors of the test at each threshold, for agent {game.target}."
    if game.bound is not None:
        caption += " If the claim is true, only sampling error takes a test into the shaded region."
    caption += f" The bars are {study.confidence} intervals for this test alone."
    draw = partial(claim_charts.trade_off, game, 1 - study.manifest.confidence)
    return Plot(anchor, _title(study, game), caption, draw)


def _witness(study: Study, anchor: str, game: GameRecord) -> Witness:
    outcome = [("The test", game.test)]
    for name, secret, hits in zip("AB", game.secrets, (game.false_hits, game.hits), strict=True):
        shown = [notation.setting(value) for value in secret[:_MOST_COMPONENTS]]
        values = ", ".join([*shown, *(["…"] if len(secret) > len(shown) else [])])
        fired = f"The test fired in {hits:,} of {game.trials:,} trials."
        outcome.append((f"Secret {name}", f"({values}). {fired}"))
    summary = (
        f"The test fires at a rate of {rate(game.hits / game.trials)} on one secret, and "
        f"{rate(game.false_hits / game.trials)} on the other"
    )
    story = f"Agent {game.target} held secret A or secret B."
    return Witness(anchor, _title(study, game), summary, "", [story], outcome=outcome)
