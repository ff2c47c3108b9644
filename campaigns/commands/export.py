"""Writing leaklab's own transcripts as a recording, with the campaign that audits it."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...defenses import Secrets, limits
from ...defenses.errors import InputError, RunError
from ...defenses.secrets.laws import UniformSecrets
from ...defenses.transcript import Transcript
from ..naming import canonical, unknown
from ..planning.cells import make_plan
from ..plugins.blame import blamed_on
from ..plugins.registry import Plugin, Registry
from ..recordings.arrays import MOST_CELLS
from ..recordings.export_formats import FORMATS, Columns, TableWriter
from ..spec.campaign import Campaign, check_campaign
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Cell
from ..trials.seeds import SCORED, Seeds
from ..trials.simulated import Simulated
from ..trials.source import Request

_CAMPAIGN = "campaign.toml"
_CSV_BYTES_PER_NUMBER = 20
_MOST_LISTED = 12


def export(
    campaign: CampaignLike,
    out: str | Path,
    *,
    trials: int = 100,
    seed: int | None = None,
    format: str = "csv",
    plugins: Plugin | Iterable[Plugin] = (),
    everyone: bool = False,
    defense: str | None = None,
    cell: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a campaign's first trials into the folder `out`, and return the file that audits them.

    `format` is csv, parquet, npz or mat. Only the rows from and to each trial's target are
    written, unless `everyone` is set or the adversary is a coalition. Of several cells, choose by
    the `defense`'s label or by the `cell`'s number, from 0.
    """
    kind = canonical(format).lstrip(".")
    if kind not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    file = open_campaign(campaign)
    if "recording" in file.tables:
        raise InputError(f"{file.origin} is a recording already. Export a simulated campaign.")
    checked = check_campaign(file.overridden(trials=trials, seed=seed), Registry(plugins))
    plan = make_plan(checked)
    cells = _choose(file.origin, plan.cells, defense, cell)
    folder, names = Path(out).expanduser(), [f"messages.{kind}", f"secrets.{kind}", _CAMPAIGN]
    try:
        if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
            raise InputError(
                f"{folder / taken[0]} exists already. Choose another folder, or ask to overwrite."
            )
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder to export into.")
        folder.mkdir(parents=True, exist_ok=True)
        # A failure midway must not leave a log that looks whole.
        with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as scratch:
            paths = [Path(scratch, name) for name in names]
            _write(
                file.origin,
                cells[0],
                plan.trials,
                everyone or cells[0].setting.members > 0,
                *paths[:2],
            )
            paths[2].write_text(tomli_w.dumps(_auditing(checked, cells, *names[:2])), "utf-8")
            for path in paths:
                path.replace(folder / path.name)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror or error}.") from None
    return folder / _CAMPAIGN


def _choose(origin: str, cells: list[Cell], label: str | None, number: int | None) -> list[Cell]:
    """The cells of one transcript. Those that differ in p alone share it."""
    if label is not None:
        labels = list(dict.fromkeys(cell.label for cell in cells))
        cells = [cell for cell in cells if canonical(cell.label) == canonical(label)]
        if not cells:
            raise InputError(f"{origin}: {unknown('defense', label, labels)}")
    chosen = [cell for cell in cells if number in (None, cell.number)]
    kinds = [(cell.source, cell.defense, cell.seed, cell.tilted) for cell in chosen]
    if chosen and all(kind == kinds[0] for kind in kinds):
        return chosen
    lines = [
        f"  {cell.number}: {cell.label}" + "".join(f", {k} = {v}" for k, v in cell.swept.items())
        for cell in cells[:_MOST_LISTED]
    ]
    lines += [f"  and {len(cells) - _MOST_LISTED:,} more"] * (len(cells) > _MOST_LISTED)
    trouble = "a recording holds one cell" if chosen else f"there is no cell {number}"
    raise InputError(
        f"{origin}: {trouble}. Choose by `defense` or by `cell` among these:\n" + "\n".join(lines)
    )


def _write(
    origin: str, cell: Cell, trials: int, everyone: bool, messages_path: Path, secrets_path: Path
) -> None:
    source, size = cell.source, cell.batch_trials
    assert isinstance(source, Simulated)
    _check_format_fits(origin, cell, source)
    with (
        TableWriter(messages_path, source.names) as messages,
        TableWriter(secrets_path, source.names) as secrets,
    ):
        for start in range(0, trials, size):
            # Whole batches on the run's own seeds make these the very trials that a run scores.
            seeds, count = Seeds(cell.seed, (SCORED, start // size)), min(size, trials - start)
            with blamed_on(cell.defense):
                transcript = source.scored(
                    Request(cell.defense, cell.public, start, size, seeds, True)
                ).transcript
            tables = (
                _message_rows(origin, cell, transcript, start, count, everyone),
                _secret_rows(source.draw(size, seeds), start, count),
            )
            for writer, table in zip((messages, secrets), tables, strict=True):
                if start == 0:
                    _check_size(origin, writer.path, table, trials, count)
                writer.add(table)


def _check_format_fits(origin: str, cell: Cell, source: Simulated) -> None:
    if source.network.faults.hold_mass:
        raise InputError(
            f"{origin}: a recording cannot say that a packet was late or lost. Remove "
            "network.packet_loss and network.max_delay."
        )
    linear = cell.public.linear
    if cell.setting.members and linear is not None and linear.exchange_std:
        raise InputError(
            f'{origin}: a recording cannot hold the private exchanges of "{cell.defense.name}", '
            'which a coalition knows. Use observation.kind = "intermittent".'
        )
    per_round = max(len(source.names) * source.width, 6 * source.network.links_per_round)
    if (numbers := cell.public.rounds * per_round) > limits.TRIAL_NUMBERS:
        raise InputError(
            f"{origin}: the messages of one trial are {numbers:,} numbers, above the limit of "
            f"{limits.TRIAL_NUMBERS:,}. Lower the agents, the coefficients or the rounds."
        )


def _check_size(origin: str, path: Path, table: Columns, trials: int, count: int) -> None:
    """Refuse to write what could not be read back, judging by the first `count` trials."""
    share = sum(column.size for column in table.values()) / MOST_CELLS
    if path.suffix == ".csv":
        filled = sum(np.isfinite(c).sum() for c in table.values() if c.dtype.kind == "f")
        share = max(share, filled * _CSV_BYTES_PER_NUMBER / limits.FILE_BYTES)
    if trials > (most := int(0.9 * count / share)):
        raise InputError(
            f"{origin}: {trials:,} trials would make {path.name} larger than a recording may be. "
            f"Export at most {most:,}."
        )


def _message_rows(
    origin: str, cell: Cell, transcript: Transcript, start: int, count: int, everyone: bool
) -> Columns:
    traffic, targets = transcript.traffic, transcript.targets
    assert traffic is not None
    packets, shape = traffic.packets, traffic.lengths.shape
    if not np.isfinite(packets.weight).all():
        raise InputError(
            f'{origin}: "{cell.defense.name}" has no single weight on each link, so a recording '
            "cannot hold its messages."
        )
    kept = np.ones(shape)
    np.subtract.at(kept, (packets.trial, packets.sent, packets.sender), packets.weight)
    kept[np.arange(len(targets)), :, targets] = transcript.kept
    own = np.indices(shape).reshape(3, -1)
    trial, now, sender, receiver = np.concatenate(
        [own[[0, 1, 2, 2]], [packets.trial, packets.sent, packets.sender, packets.receiver]], axis=1
    )
    wanted = everyone | (sender == targets[trial]) | (receiver == targets[trial])
    rows = np.flatnonzero(wanted & (trial < count))
    rows = rows[np.lexsort((receiver[rows], sender[rows], now[rows], trial[rows]))]
    state = trial[rows], now[rows], sender[rows]
    real = np.arange(traffic.messages.shape[-1]) < traffic.lengths[state][:, None]
    return {
        "trial": start + 1 + trial[rows],
        "round": 1 + now[rows],
        "sender": sender[rows],
        "receiver": receiver[rows],
        "weight": np.concatenate([kept.ravel(), packets.weight])[rows],
        "x": np.where(real, traffic.messages[state], np.nan),
    }


def _secret_rows(secrets: Secrets, start: int, count: int) -> Columns:
    values = np.where(secrets.real, secrets.values, np.nan)[:count]
    trial, agent = np.indices(values.shape[:2]).reshape(2, -1)
    return {"trial": start + 1 + trial, "agent": agent, "c": values.reshape(len(trial), -1)}


def _auditing(campaign: Campaign, cells: list[Cell], messages: str, secrets: str) -> dict[str, Any]:
    cell, source = cells[0], cells[0].source
    assert isinstance(source, Simulated)
    recording: dict[str, Any] = {"messages": messages, "secrets": secrets}
    if isinstance(source.law, UniformSecrets) and not source.law.centre:
        recording["half_width"] = source.law.half_width
    if source.law.interval:
        recording["interval"] = list(source.law.interval)
    watch = cell.observation
    observation = {"kind": watch.name} | watch.model_dump(mode="json", exclude_none=True)
    if "p" in observation and len(cells) > 1:
        observation["p"] = list(dict.fromkeys(other.p for other in cells))
    label = {"label": cell.label} if cell.label != cell.defense.name else {}
    keys = cell.defense.model_dump(mode="json", exclude_none=True)
    return {
        "seed": cell.seed,
        "confidence": campaign.resolved["confidence"],
        "alpha": campaign.resolved["alpha"],
        "estimator": "importance" if cell.tilted else "plain",
        "recording": recording,
        "observation": observation,
        "defense": [{"name": cell.defense.name} | label | keys],
        "adversary": campaign.resolved["adversary"],
    }


def command(**options: Any) -> None:
    print(f"To audit the recording: leaklab run {export(**options)}")
