"""How the numbers were made, under what threat model, and how to make them again."""

from .. import notation
from ..blocks import Block, Code, Entry, Notes, Section, Table
from ..notation import ALPHA, counted, first_few, listed, without_folders
from ..ranking import grouped
from ..records import CellRecord
from ..study import Study
from .attacks.witnesses import about_folders, plugin_options


def method(study: Study) -> Section:
    """Build the section on the statistics, and on the defenses and attacks that ran."""
    trials = study.trials
    origin = f"Each setting was simulated for {trials}, each a run of the whole network."
    if "recording" in study.manifest.campaign:
        origin = f"The {trials} come from a log of the protocol's messages."
    blocks: list[Block] = [
        f"{origin} "
        "All adversaries attack the same trials and see only what was overheard; the harness "
        f"compares their estimates with the truth at each accuracy {ALPHA}. An adversary that "
        "gives no estimate has missed. Whatever is trained or chosen is trained or chosen on "
        "other trials than it is scored on.",
        f"The intervals of a run hold all at once with {study.confidence} confidence: the risk is "
        "divided among them, so picking out the most striking row is sound. Rates of yes-or-no "
        "events have exact Clopper-Pearson intervals. The components of one trial are correlated, "
        "so their share has a Hoeffding interval that counts each trial once. Printed intervals "
        "are rounded outwards.",
        "A bound is violated when the whole interval lies above it, and respected when the whole "
        "interval lies at or below it. Respected only means that these attacks failed. A measured "
        "rate shows what an adversary can do at least, never what it can do at most, so a "
        "claim holds only by a proof or an exact calculation.",
    ]
    if study.manifest.is_narrow:
        blocks.append(
            "Where it is tighter, a share or a sampled ceiling has the empirical Bernstein "
            "interval instead, which gains from a small variance. A pilot on other trials fixed "
            "how many each setting got: the most where its bracket reaches nearest to one half."
        )
    if any(not record.only_rounding for record in study.accuracy.values()):
        blocks.append(
            "The error of a defense's answers is the exception. It is measured on trials of its "
            "own, and has Student's interval on the logarithm of the mean, at that confidence for "
            "each defense alone. Such an interval is approximate, since an error has no limit."
        )
    if study.manifest.until_decided:
        blocks.append(
            "The run was to stop once every claim had its verdict, so the risk is also divided "
            "among all numbers of trials at which it could have stopped."
        )
    if any(cell.estimator == "importance" for cell in study.cells):
        blocks.append(
            "Importance sampling makes well-overheard trials common and weights them by their true "
            "probability. That measures rates far below one over the number of trials. The upper "
            "end of such an interval stays wide, since it must allow for rare successes in trials "
            "of every kind."
        )
    return Section("method", "Method", "Method", [*blocks, _defenses(study), _adversaries(study)])


def threat_model(study: Study) -> Section:
    """Build the section on what the adversary knows and hears."""
    text = (
        "The adversary is honest but curious: it listens and computes, and changes no message. It "
        "knows the protocol, its public parameters, and the true average if the protocol arrives "
        "at it. Of the target it learns only what it overhears, as follows."
    )
    observed = grouped(study.cells, lambda cell: cell.observation)
    facts = [(kind, _observation(cells)) for kind, cells in observed.items()]
    rounds = (
        f"{counted(count, 'round')} of {listed(cell.defense for cell in cells)}"
        for count, cells in grouped(study.cells, lambda cell: cell.rounds).items()
    )
    facts += [
        ("Listening", first_few(rounds, 8)),
        ("Network", first_few((without_folders(cell.network) for cell in study.cells), 4)),
        ("Secrets", first_few((without_folders(cell.secrets) for cell in study.cells), 4)),
    ]
    return Section("threat-model", "Threat model", "Threat model", [text, Notes("", facts)])


def _observation(cells: list[CellRecord]) -> str:
    sentences = [cells[0].observation_about]
    chances = sorted({cell.p for cell in cells if cell.p is not None})
    if chances and chances[0] < 1:
        texts = [notation.setting(p) for p in chances]
        p = listed(texts) if len(texts) <= 6 else f"{texts[0]} to {texts[-1]}"
        sentences.append(f"A round's messages to the target are heard with probability p = {p}.")
    if groups := [notation.agents(cell.members, 12) for cell in cells if cell.members]:
        sentences.append(
            "A curious agent knows its own secret, state and random draws, and every message that "
            f"it sends or receives. Curious here: {first_few(groups, 12)}."
        )
    if any(cell.own_loop for cell in cells):
        sentences.append(
            "Of a defense that runs its own loop, only what it put on the wire is overheard: no "
            "state and no weight that did not travel."
        )
    return " ".join(sentences)


def rerun(studies: list[Study]) -> Section:
    """Build the section with the command, seed and versions that repeat each run."""
    blocks: list[Block] = [
        "A run's folder holds its campaign and a copy of its inputs. With the same versions, the "
        f"same seed gives the same numbers. {about_folders(studies)}"
    ]
    for study in studies:
        manifest = study.manifest
        facts = [
            ("Seed", notation.setting(manifest.seed)),
            ("Trials", f"{manifest.trials:,}"),
            ("Versions", _versions(manifest.versions)),
            *(("Some trials", _versions(v)) for v in manifest.made_with if v != manifest.versions),
            ("Fingerprint", manifest.fingerprint),
            *(
                (f"Input {without_folders(name)}", f"SHA-256 {code}")
                for name, code in manifest.inputs.items()
            ),
            *((f"Plug-in {name}", f"Hash {code}") for name, code in manifest.plugins.items()),
        ]
        which = f" of run {study.key}" if study.key else ""
        blocks += [
            Notes(f"Run {study.key}" if study.key else "", facts),
            Code(f"leaklab run DIR{study.key}/inputs/campaign.toml{plugin_options(study)}"),
            Code(without_folders(manifest.campaign_toml), f"The campaign file{which}"),
        ]
    return Section("rerun", "Run it again", "Run it again", blocks)


def _versions(versions: dict[str, str]) -> str:
    return ", ".join(" ".join(pair) for pair in versions.items())


def _defenses(study: Study) -> Table:
    rows = []
    for label, cells in study.defenses.items():
        cell = study.cells[cells[0]]
        parameters = {
            key: "swept" if f"defense.{key}" in cell.swept else value
            for key, value in cell.parameters.items()
            if value is not None
        }
        rows.append([_labelled(label, cell.name), Entry(cell.about, notation.settings(parameters))])
    return Table("Defenses", "", ["Defense", "What it does"], rows, text_columns=2)


def _adversaries(study: Study) -> Table:
    attacks = {attack.adversary: attack for attack in study.attacks_run}
    rows = [[_labelled(label, one.name), Entry(one.about)] for label, one in attacks.items()]
    return Table("Adversaries that ran", "", ["Adversary", "What it does"], rows, text_columns=2)


def _labelled(label: str, name: str) -> Entry:
    return Entry(label, "" if name == label else name)
