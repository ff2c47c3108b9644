"""Writing simulated messages to files as a log, with the campaign that audits that log."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...defenses.errors import InputError, RunError
from ..naming import canonical, unknown
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..recordings.export.campaign import campaign_text, network_keys
from ..recordings.export.formats import FORMATS
from ..recordings.export.tables import form_of, write_tables
from ..spec.campaign import check_campaign
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Cell

_CAMPAIGN = "campaign.toml"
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
    """Write a campaign's first trials as a log in `out`, and return the campaign that audits it.

    `format` is csv, parquet, npz or mat. For a defense that runs on push-sum, the log has only the
    messages from and to each trial's target, unless `everyone` is set or the observer hears more.
    For any other defense it has all that was sent. If the campaign has several cells, choose one by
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
    first, form = cells[0], form_of(cells[0])
    everyone |= first.observation.needs_traffic(first.public)
    network, graph_file = network_keys(checked, first) if form == "packets" else ({}, None)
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
            write_tables(file.origin, first, plan.trials, everyone, *paths[:2])
            if graph_file:
                shutil.copyfile(graph_file, paths[2])
            paths[-1].write_text(campaign_text(checked, cells, files, network), "utf-8")
            for path in paths:
                path.replace(folder / path.name)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror or error}.") from None
    return folder / _CAMPAIGN


def _choose(origin: str, cells: list[Cell], label: str | None, number: int | None) -> list[Cell]:
    """Return the cells to export, which may differ only in p, the chance of overhearing.

    Such cells send the same messages, so one log serves them all.
    """
    if label is not None:
        labels = list(dict.fromkeys(cell.label for cell in cells))
        cells = [cell for cell in cells if canonical(cell.label) == canonical(label)]
        if not cells:
            raise InputError(f"{origin}: {unknown('defense', label, labels)}")
    chosen = [cell for cell in cells if number in (None, cell.number)]
    kinds = list(map(_all_but_p, chosen))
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


def _all_but_p(cell: Cell) -> tuple[object, ...]:
    observation = cell.observation.name, cell.observation.model_dump(exclude={"p"})
    return cell.source, cell.defense, cell.seed, cell.tilted, observation


def command(**options: Any) -> None:
    """Run `leaklab export`."""
    print(f"To audit the recording: leaklab run {export(**options)}")
