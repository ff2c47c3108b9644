"""The notes that tell the user how a log was read, and what limits the attacks on it."""

import numpy as np

from .contents import Contents
from .inspection import Inspection
from .playback.history import History
from .playback.packets import PacketLog
from .recorded import Recorded, Trials

# The secrets' digits are mentioned if they cause at least this share of the rounding error, and at
# least this many times the error of float64.
_NOTABLE_SHARE = 0.1
_ABOVE_FLOATS = 100


def what_was_read(contents: Contents, trials: Trials) -> str:
    """Describe the log's trials, rounds, agents and form."""
    playback, targets = contents.playback, np.unique(trials.targets)
    # Several targets are not counted, or each coalition would get its own version of this note.
    aim = f", and attacks aim at agent {playback.agents[targets[0]]}" * (len(targets) == 1)
    width = f"up to {playback.width:,} components" if playback.width > 1 else "one component"
    runs = f"{len(playback.trials):,} trials" if len(playback.trials) > 1 else "one run"
    if isinstance(playback, PacketLog):
        channels = {one.channel for one in playback.whole.transmissions}
        held = f"packets on {len(channels):,} channel{'s' * (len(channels) > 1)}"
    elif isinstance(playback, History):
        held = f"all agents' broadcasts on {len(playback.mixing.link_codes):,} directed links"
        held += "" if playback.weighted else ", whose weights are not known"
    else:
        held = f"{'all' if contents.trial_agents is None else 'some'} agents' messages in full"
    return (
        f"{playback.name}: {runs} of {playback.rounds:,} rounds, counted from "
        f"{playback.first_round}, with {len(playback.agents):,} agents and {width}. "
        f"It has {held}{aim}."
    )


def on_rounding(contents: Contents, found: Inspection, alphas: tuple[float, ...]) -> list[str]:
    """Return a warning if the log has few digits, or its rounding error exceeds an alpha."""
    digits, secret_digits, report = contents.playback.digits, found.secret_digits, found.rounding
    of_floats = np.spacing(np.abs(contents.logged_secrets.values).max())
    notable = max(_NOTABLE_SHARE * report.resolution, _ABOVE_FLOATS * of_floats)
    shown = {
        "messages": None if digits.worked_out else digits.describe(),
        "secrets": secret_digits.describe() if report.from_secrets > notable else None,
    }
    coarse = " and ".join(f"the {what} have {text}" for what, text in shown.items() if text)
    blurred = ", ".join(f"{alpha:g}" for alpha in alphas if alpha < report.resolution)
    if not coarse and not blurred:
        return []
    opening = f"As {coarse}, rounding" if coarse else "Rounding"
    note = (
        f"{opening} can move a recovered component by about {report.resolution:.2g}, and a vector "
        "by that much for each component."
    )
    if blurred:
        way_out = "Log 17 digits (%.17g), or raise alpha." if coarse else "Raise alpha."
        note += f" At alpha = {blurred} the true rates may differ from those found. {way_out}"
    return [note]


def on_training(source: Recorded) -> list[str]:
    """Return a warning if the log has too little variety for attacks that learn."""
    if source.single_run:
        return [
            "The agents of one run are not independent, so the intervals are those of one trial. "
            "Some hundreds of runs on fresh secrets would narrow them, and let `regression` learn "
            "the protocol. Until then, an agent that is not disclosed may well be exposed."
        ]
    if not source.training_trials:
        return ["The target has only one secret, so nothing can be learned; blind guesses 0."]
    if reason := source.why_not_train(on_raw_messages=True):
        return [f"`regression` cannot run. {reason}"]
    return []
