"""The mistakes of earlier releases, and which parts of a stored run must be redone for them.

A stored run is found to need a correction in one of four ways:

    1. Each stored chunk of trials carries a stamp, a string that says what it was made from.
       `of_cell` adds a sentence to the stamp of an affected cell, so older chunks do not match.
    2. The manifest's notes say how each input file was read. `misread_cells` compares the
       stored notes with today's.
    3. A measurement is a calculation done once for a cell, such as a proof. If its answer has
       changed, it gets a new name. `redone_measurements` looks for files under the old one.
    4. If a measurement was wrong in some cells only, `of_measurement` adds a sentence to its
       stamp in those cells.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...defenses import Public
from ...defenses.runner import runner_of
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.source import UNDER_A_RIVAL

# The phrases in a run's notes that say how its files were read. If one is reworded, this must still
# match the old wording.
_HOW_FILES_WERE_READ = re.compile(
    r"\b\d+ nodes, \d+ edges, \w+(?:, repeating every \d+ rounds)?"
    r"|The matrix is stochastic"
    r"|(?:trials|one run) of [\d,]+ rounds"
    r"|is read as \([a-z, ]+\)"
    r"|broadcasts on [\d,]+ directed links(?:, whose weights)?"
    r"|The log starts after the first mixing"
    r"|The secrets stand in for the round"
    r"|The states follow W turned round"
    r"|The columns go to the nodes sorted by name"
    r"|The weights were worked out"
    r"|The weights are private"
)
# Run folders of format 2 have these sentences in their stamps. They are now ignored, since
# `misread_cells` finds the same mistakes.
_FORMER_STAMPS = re.compile(
    r" (?:The network file is read by a corrected rule|The log was heard for|The log starts after"
    r"|Attacks were handed x|Least squares left out)[^.]*\."
)
_REDONE_MEASUREMENTS = {
    "exact-loss": "This run redoes its exact values and checks, and keeps its trials. An earlier "
    "leaklab judged the first component alone, and could take one observer's check for another's. "
    "It guessed the linear map by probes, where it now traces the code."
}


def of_cell(cell: Cell) -> tuple[str, ...]:
    """Return a sentence for each mistake that earlier releases made in this cell's trials."""
    public, found = cell.public, list(_of_injections(cell.public))
    declared = runner_of(cell.defense).declared_rounds()
    if declared is not None and not cell.observation.rounds and public.rounds > declared:
        found.append(
            f'"{cell.label}" injects until round {public.rounds}, and was heard only to round '
            f"{declared}."
        )
    if public.tells_result:
        found.append(
            f'Attacks on "{cell.label}" were told the average, and not its `right_answer`.'
        )
    if public.members and cell.source.outline(cell.defense).misleading_shapes:
        found.append(f'The draws of "{cell.label}" were given to agents by their shapes.')
    return tuple(found)


def of_measurement(cell: Cell, name: str) -> tuple[str, ...]:
    """Return a sentence for each mistake that earlier releases made in this measurement."""
    source = cell.source
    if not isinstance(source, Simulated):
        return ()
    if name.startswith(("traced-losses", "releases")):
        is_wrong = cell.has_idle_states and not source.network.is_random
        return ("Its proofs left out the states of agents whose links were all down.",) * is_wrong
    if name == "never-sent" and (outline := source.outline(cell.defense)).numbers:
        is_wrong = outline.reveals or outline.tells_result
        is_wrong |= cell.setting.all_links and source.network.has_idle_agents
        return ("Its check for values that were never sent misjudged who hears what.",) * is_wrong
    return ()


def _of_injections(public: Public) -> tuple[str, ...]:
    """Describe the mistakes of format 1, which trusted a defense's `linear_scheme` unchecked."""
    name, found = public.defense, public.injection_map
    if public.discrepancies or found is None:
        return public.discrepancies
    if not public.declares_scheme:
        return (f'"{name}" declares no `linear_scheme`, and its map is now found from its code.',)
    if found.scheme.gaussian and not found.gives_ceilings:
        return (f'The code of "{name}" does not bear out a ceiling from its `linear_scheme`.',)
    return ()


def as_stamped_today(stamp: str) -> str:
    """Remove from a stored stamp the sentences that today's stamps no longer have."""
    return _FORMER_STAMPS.sub("", stamp)


def misread_cells(stored: dict[str, Any], plan: Plan) -> dict[int, tuple[str, ...]]:
    """Return, by cell number, how the run with the `stored` manifest misread its files."""
    old_phrases = set(_how_read(stored["notes"]))
    had_few_messages = stored["format"] == 1 and "messages" in stored["campaign"].get(
        "recording", ()
    )
    misread = {}
    for cell in plan.cells:
        new_phrases = _how_read(cell.source.notes)
        changes = ", ".join(f'"{part}"' for part in new_phrases if part not in old_phrases)
        found = [f"It misread a file, and its notes did not say {changes}."] * bool(changes)
        if had_few_messages and _solves_the_whole_log(cell, plan):
            found.append("Least squares left out the other agents' messages, though it had them.")
        if found:
            misread[cell.number] = tuple(found)
    return misread


def redone_measurements(folder: Path) -> list[str]:
    """Return a note for each outdated measurement that is stored in the folder."""
    found = _REDONE_MEASUREMENTS.items()
    return [note for name, note in found if any(folder.glob(f"chunks/*/{name}.npz"))]


def _how_read(notes: Iterable[str]) -> list[str]:
    """Return the phrases that say how files were read.

    An ambiguous log is also attacked under its other possible readings. Their notes are skipped,
    since those readings get new cells and change no stored one.
    """
    own = (note for note in notes if not note.startswith(UNDER_A_RIVAL))
    return _HOW_FILES_WERE_READ.findall(" ".join(own))


def _solves_the_whole_log(cell: Cell, plan: Plan) -> bool:
    return cell.public.whole_log and any(
        attack.knows_links and attack.manages_without_links and not attack.unfit_for(cell.public)
        for attack in (choice.model for choice in plan.attacks)
    )
