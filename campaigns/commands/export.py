"""Writing leaklab's own transcripts as a recording, with the campaign that audits it."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...defenses import limits
from ...defenses.errors import InputError, RunError
from ...defenses.secrets.laws import NormalSecrets, SecretLaw, UniformSecrets
from ...defenses.transcript import Transcript
from ...metrics.quantities import QUANTITIES
from ..naming import canonical, unknown
from ..planning.cells import make_plan
from ..plugins.blame import blamed_on
from ..plugins.registry import Plugin, Registry
from ..recordings.arrays import MOST_CELLS
from ..recordings.export_formats import FORMATS, Columns, TableWriter
from ..recordings.export_rows import message_rows, packet_rows, secret_rows, widest_packet
from ..recordings.rows import in_order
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

    `format` is csv, parquet, npz or mat. Push-sum is written as messages: only those from and to
    each trial's target, unless `everyone` is set or the observation hears more. Anything else is
    written as packets, all of them. Of several cells, choose by the `defense`'s label or by the
    `cell`'s number, from 0.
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
    first, source = cells[0], cells[0].source
    assert isinstance(source, Simulated)
    # In a table of messages, the weights on what an agent sends add up to 1.
    form = "packets" if first.public.own_loop or not source.network.keeps_the_sum else "messages"
    everyone |= first.observation.needs_traffic(first.public)
    network, graph_file = _network_keys(checked, first) if form == "packets" else ({}, None)
    files = {form: f"{form}.{kind}", "secrets": f"secrets.{kind}"}
    folder = Path(out).expanduser()
    names = [*files.values(), *([network["path"]] if graph_file else []), _CAMPAIGN]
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
            _write(file.origin, first, plan.trials, everyone, *paths[:2])
            if graph_file:
                shutil.copyfile(graph_file, paths[2])
            auditing = _auditing(checked, cells, files) | ({"network": network} if network else {})
            claims, left_out = _claims(checked, first, auditing["recording"])
            paths[-1].write_text(left_out + tomli_w.dumps(auditing | claims), "utf-8")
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
    origin: str, cell: Cell, trials: int, everyone: bool, log_path: Path, secrets_path: Path
) -> None:
    source, size, width = cell.source, cell.batch_trials, 0
    assert isinstance(source, Simulated)
    _check_format_fits(origin, cell, source)
    with (
        TableWriter(log_path, source.names) as log,
        TableWriter(secrets_path, source.names) as secrets,
    ):
        for start in range(0, trials, size):
            # Whole batches on the run's own seeds make these the very trials that a run scores.
            seeds, count = Seeds(cell.seed, (SCORED, start // size)), min(size, trials - start)
            with blamed_on(cell.defense):
                transcript = source.scored(
                    Request(cell.defense, cell.public, start, size, seeds, True)
                ).transcript
            _check_batch_fits(origin, cell, transcript, width := width or widest_packet(transcript))
            if log_path.stem == "packets":
                rows = packet_rows(transcript, start, count, width)
            else:
                rows = message_rows(transcript, start, count, everyone)
            tables = rows, secret_rows(source.draw(size, seeds), start, count)
            for writer, table in zip((log, secrets), tables, strict=True):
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


def _check_batch_fits(origin: str, cell: Cell, transcript: Transcript, width: int) -> None:
    if transcript.traffic and not np.isfinite(transcript.traffic.packets.weight).all():
        raise InputError(
            f'{origin}: "{cell.defense.name}" has no single weight on each link, so a recording '
            "cannot hold its messages."
        )
    if widest_packet(transcript) > width:
        raise InputError(
            f'{origin}: "{cell.defense.name}" sends longer packets in later trials than in the '
            f"first {cell.batch_trials:,}, so they do not fit one table. Export only those."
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


def _network_keys(campaign: Campaign, cell: Cell) -> tuple[dict[str, Any], Path | None]:
    """The [network] on which packets are checked against their defense, and its file, if any."""
    section = next(
        choice.model
        for choice in campaign.networks
        if all(cell.swept[key] == value for key, value in choice.swept.items())
    )
    keys = {"kind": section.name} | section.model_dump(mode="json", exclude_defaults=True)
    if "path" in keys:
        path = campaign.path(keys["path"])
        return keys | {"path": f"network{''.join(path.suffixes)}"}, path
    # A generated network would place the agents in the order of their names.
    names = cell.source.names
    return (keys if in_order(names) == list(range(len(names))) else {}), None


def _law_keys(law: SecretLaw) -> dict[str, Any]:
    # With several variables, the interval is only the first one's.
    interval = law.interval if law.basis is None else None
    keys: dict[str, Any] = {"interval": list(interval)} if interval else {}
    if isinstance(law, NormalSecrets):
        return keys | {"std": law.std, "mean": law.centre}
    if isinstance(law, UniformSecrets) and law.centre:
        return keys | {"lower": law.centre - law.half_width, "upper": law.centre + law.half_width}
    return keys | ({"half_width": law.half_width} if isinstance(law, UniformSecrets) else {})


def _claims(
    campaign: Campaign, cell: Cell, recording: dict[str, Any]
) -> tuple[dict[str, Any], str]:
    """The claims on this defense that a log can test, and a comment that names the others."""
    called = (canonical(cell.label), cell.defense.name)
    own = [c for c in campaign.claims if c.defense is None or canonical(c.defense) in called]
    beyond = {name for name, quantity in QUANTITIES.items() if quantity.others != "drawn"}
    if "interval" not in recording:
        beyond |= {metric.name for metric in campaign.metrics if metric.needs_objectives}
    kept = [c.model_dump(exclude_defaults=True) for c in own if c.quantity not in beyond]
    lost = ", ".join(sorted(beyond & {claim.quantity for claim in own}))
    comment = f"# This log cannot test the claims on {lost}, so they are left out.\n"
    return {"claim": kept} if kept else {}, comment if lost else ""


def _auditing(campaign: Campaign, cells: list[Cell], files: dict[str, str]) -> dict[str, Any]:
    cell, source = cells[0], cells[0].source
    assert isinstance(source, Simulated)
    watch = cell.observation
    observation = {"kind": watch.name} | watch.model_dump(mode="json", exclude_none=True)
    observation = {key: value for key, value in observation.items() if value != []}
    if "p" in observation and len(cells) > 1:
        observation["p"] = list(dict.fromkeys(other.p for other in cells))
    label = {"label": cell.label} if cell.label != cell.defense.name else {}
    keys = cell.defense.model_dump(mode="json", exclude_none=True)
    return {
        "seed": cell.seed,
        "confidence": campaign.resolved["confidence"],
        "alpha": campaign.resolved["alpha"],
        "estimator": "importance" if cell.tilted else "plain",
        "recording": files | _law_keys(source.law),
        "observation": observation,
        "defense": [{"name": cell.defense.name} | label | keys],
        "adversary": campaign.resolved["adversary"],
    }


def command(**options: Any) -> None:
    print(f"To audit the recording: leaklab run {export(**options)}")
