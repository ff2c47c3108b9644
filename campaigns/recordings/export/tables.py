"""Writing a cell's trials as tables, if a log can hold them."""

from pathlib import Path

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.transcript import Transcript
from ...plugins.blame import blamed_on
from ...trials.plan import Cell
from ...trials.seeds import SCORED, Seeds
from ...trials.simulated import Simulated
from ...trials.source import Request
from ..arrays import MOST_CELLS
from .formats import Columns, TableWriter
from .rows import message_rows, packet_rows, secret_rows, widest_packet

_CSV_BYTES_PER_NUMBER = 20


def form_of(cell: Cell) -> str:
    """Choose the form of the log: "messages" or "packets".

    The first has each state and its weight apart, and needs push-sum whose outgoing weights add up
    to 1. The second has just the numbers that travelled on each link.
    """
    return "packets" if cell.public.own_loop or not cell.public.keeps_the_sum else "messages"


def write_tables(
    origin: str, cell: Cell, trials: int, everyone: bool, log_path: Path, secrets_path: Path
) -> None:
    """Simulate the cell's first `trials` trials, and write their log and their secrets.

    Unless `everyone` is set, a table of messages has only those from and to the target.
    """
    source, size, width = cell.source, cell.batch_trials, 0
    assert isinstance(source, Simulated)
    _check_format_fits(origin, cell, source)
    with (
        TableWriter(log_path, source.names) as log,
        TableWriter(secrets_path, source.names) as secrets,
    ):
        for start in range(0, trials, size):
            # Whole batches, on the campaign's seeds, give the same trials as `leaklab run`.
            seeds, count = Seeds(cell.seed, (SCORED, start // size)), min(size, trials - start)
            request = Request(cell.defense, cell.public, start, size, seeds, traffic=True)
            with blamed_on(cell.defense):
                transcript = source.scored(request).transcript
            width = width or widest_packet(transcript)
            _check_batch_fits(origin, cell, transcript, width)
            if form_of(cell) == "packets":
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
    """Refuse a file too large to be read back, judging by its first `count` trials."""
    share = sum(column.size for column in table.values()) / MOST_CELLS
    if path.suffix == ".csv":
        filled = sum(np.isfinite(c).sum() for c in table.values() if c.dtype.kind == "f")
        share = max(share, filled * _CSV_BYTES_PER_NUMBER / limits.FILE_BYTES)
    if trials > (most := int(0.9 * count / share)):
        raise InputError(
            f"{origin}: {trials:,} trials would make {path.name} larger than a recording may be. "
            f"Export at most {most:,}."
        )
