"""Reading the tables of a log, in any file format.

A row of messages has a sender's state and a link's weight, as in push-sum. A row of packets has
just the numbers that travelled on a link. A row of secrets has one agent's secret.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...defenses import limits
from ...defenses.errors import InputError
from ...metrics.arrays import Bools, Floats, Ints
from ..readers.files import first_bytes
from ..readers.names import tidy_names
from ..readers.options import ReadOptions
from ..readers.tables.blocks import as_bools
from ..readers.tables.table import (
    Expected,
    InputTable,
    Labels,
    check_vector_length,
    stream_table,
    too_many_agents,
)
from ..readers.variables import Variables
from .arrays import FEWER_ROWS, array_tables, check_size

_TRIAL = ("trialid", "run", "runid", "rep", "repetition", "experiment")
_ROUTE_COLUMNS = ("trial", "round", "sender", "receiver")
_ALIASES = {
    "trial": _TRIAL,
    "round": ("iteration", "iter", "step", "t", "k"),
    "sender": ("from", "source", "src"),
    "receiver": ("to", "recipient", "destination", "dst"),
    "weight": ("w",),
}
_MESSAGES = Expected([(*_ROUTE_COLUMNS, "weight", first) for first in ("x0", "x1", "x")], _ALIASES)
_PACKETS = Expected(
    layouts=[
        (*hop, first) for hop in (_ROUTE_COLUMNS, _ROUTE_COLUMNS[1:]) for first in ("x0", "x1", "x")
    ],
    aliases=_ALIASES
    | {"x": ("value", "payload"), "channel": ("topic",), "private": ("isprivate", "encrypted")},
)
SECRET_TABLES = Expected(
    layouts=[(*who, c) for who in (("trial", "agent"), ("agent",)) for c in ("c0", "c1", "c")],
    aliases={
        "trial": _TRIAL,
        "agent": ("agentid", "name", "node", "id"),
        "c": ("secret", "value", "s", "x"),
    },
)
_YES, _NO = ("true", "1", "yes", "y", "t"), ("false", "0", "no", "n", "f", "")
# Sums and squares of larger numbers overflow.
LARGEST_VALUE = 1e120
# Some protocols have weights outside 0 to 1, but none this large.
_LARGEST_WEIGHT = 1e6
# An export puts an apostrophe before a name that a spreadsheet would run as a formula.
_GUARD = re.compile(r"^'(?=[=+\-@'])")


@dataclass(frozen=True, eq=False)
class MessageRows:
    """A table of push-sum's messages, as arrays with an entry for each row that is needed.

    `rows` has the rows' numbers in the file. `agents.codes` has shape (rows, 2), for the sender and
    the receiver. `states` holds the senders' states x, with NaN past the end of a vector. It stays
    in consecutive parts, since joining them would double the memory.
    """

    name: str
    headings: tuple[str, ...]
    rows: Ints
    trials: Labels
    rounds: Ints
    agents: Labels
    weights: Floats
    states: list[Floats]
    last_round: int
    notes: list[str]


@dataclass(frozen=True, eq=False)
class PacketRows:
    """A table of packets, as arrays with an entry for each. `values` is padded with NaN.

    `agents.codes` is (rows, 2), the sender and the receiver, and `rounds` count from 0.
    """

    name: str
    rows: Ints
    trials: Labels
    rounds: Ints
    first_round: int
    agents: Labels
    channels: Labels
    private: Bools
    values: Floats
    notes: list[str]


@dataclass(frozen=True, eq=False)
class SecretRows:
    """A table of secrets, padded with 0. If `trials` is None, all trials share the secrets."""

    name: str
    rows: Ints
    trials: Labels | None
    agents: Labels
    values: Floats
    sizes: Ints
    notes: list[str]


def read_messages(path: Path, options: ReadOptions, last_needed: int) -> MessageRows:
    """Read a table of push-sum's messages, dropping the rounds after `last_needed`."""
    trials, agents = _Names("trial"), _Names("sender", "receiver")
    rows, rounds, weights, states, last_round = [], [], [], [], 0
    for table in _tables(path, _MESSAGES, "x", options):
        now, columns = _rounds(table), _vector_columns(table, "x")
        last_round = max(last_round, int(now.max()))
        kept = np.flatnonzero(now <= last_needed)
        trials.add(table, kept)
        agents.add(table, kept)
        rows.append(table.rows[kept])
        rounds.append(now[kept].astype(np.int32))
        weights.append(_weights(table)[kept])
        states.append(table.matrix(columns, blanks=True)[kept])
    return MessageRows(
        name=table.name,
        headings=tuple(map(table.heading, columns)),
        rows=np.concatenate(rows),
        trials=trials.labels(),
        rounds=np.concatenate(rounds),
        agents=_within_the_limit(table.name, agents.labels()),
        weights=np.concatenate(weights),
        states=states,
        last_round=last_round,
        notes=table.notes,
    )


def read_packets(path: Path, options: ReadOptions) -> PacketRows:
    """Read a table of packets, which are exactly the numbers that travelled on each link."""
    trials, agents, channels = _Names("trial"), _Names("sender", "receiver"), _Names("channel")
    rows, rounds, private, values = [], [], [], []
    for table in _tables(path, _PACKETS, "x", options):
        if "weight" in table.columns:
            raise InputError(
                f"{table.name}, column {table.heading('weight')}: a packet is exactly what "
                "travelled, and has no weight. If x is the sender's state before weighting, use "
                "recording.messages; if not, delete the column."
            )
        for names in (trials, agents, channels):
            names.add(table, np.arange(len(table)))
        rows.append(table.rows)
        rounds.append(_rounds(table).astype(np.int32))
        private.append(_flags(table, "private"))
        values.append(_vectors(table, "x", "packet"))
    now = np.concatenate(rounds)
    return PacketRows(
        name=table.name,
        rows=np.concatenate(rows),
        trials=trials.labels() if "trial" in table.columns else _one_name("1", len(now)),
        rounds=now - now.min(),
        first_round=int(now.min()),
        agents=_within_the_limit(table.name, agents.labels()),
        channels=channels.labels() if "channel" in table.columns else _one_name("x", len(now)),
        private=np.concatenate(private),
        values=np.concatenate(values),
        notes=table.notes,
    )


def read_secret_table(path: Path, options: ReadOptions) -> SecretRows:
    """Read a table with a row for each agent, or for each agent in each trial."""
    trials, agents = _Names("trial"), _Names("agent")
    rows, values, sizes = [], [], []
    for table in _tables(path, SECRET_TABLES, "c", options):
        given = _vectors(table, "c", "secret")
        for names in (trials, agents):
            names.add(table, np.arange(len(table)))
        sizes.append(lengths_of(given))
        rows.append(table.rows)
        values.append(np.nan_to_num(given, copy=False))
    return SecretRows(
        name=table.name,
        rows=np.concatenate(rows),
        trials=trials.labels() if "trial" in table.columns else None,
        agents=agents.labels(),
        values=np.concatenate(values),
        sizes=np.concatenate(sizes),
        notes=table.notes,
    )


def heads_packets(path: Path, options: ReadOptions) -> bool:
    """Whether a table has a heading for trials, senders or receivers, unlike a bare matrix."""
    ends = Expected([("trial",), ("sender",), ("receiver",)], _ALIASES, header_optional=True)
    return bool(next(stream_table(path, ends, options, "recording")).columns)


def lengths_of(vectors: Floats) -> Ints:
    """Return each row's length without its trailing NaNs."""
    filled = ~np.isnan(vectors)
    return np.where(filled.any(axis=1), vectors.shape[1] - filled[:, ::-1].argmax(axis=1), 0)


def in_order(names: Sequence[str]) -> list[int]:
    """Return the indices that sort names by length and then by text, so 9 comes before 10."""
    return sorted(range(len(names)), key=lambda place: (len(names[place]), names[place]))


def _tables(
    path: Path, expected: Expected, vector: str, options: ReadOptions
) -> Iterator[InputTable]:
    if first_bytes(path).startswith(b"PAR1"):
        _check_parquet(path)
    entries = 0
    file = Variables.open(path, way_out=FEWER_ROWS)
    parts = file and array_tables(file, expected, vector)
    for table in parts or stream_table(path, expected, options, "recording"):
        entries += len(table) * len(table.columns)
        check_size(path, entries)
        yield table


def _within_the_limit(name: str, agents: Labels) -> Labels:
    if len(agents.names) > limits.AGENTS:
        raise too_many_agents(name, len(agents.names))
    return agents


def _check_parquet(path: Path) -> None:
    from pyarrow import parquet

    try:
        metadata = parquet.read_metadata(path)
    except (pa.ArrowException, OSError, ValueError):
        # `stream_table` will report what is wrong with the file.
        return
    check_size(path, metadata.num_rows * metadata.num_columns)


def _rounds(table: InputTable) -> Ints:
    now = table.integers("round")
    if len(bad := np.flatnonzero((now < 0) | (now > limits.ROUNDS))):
        raise InputError(
            f"{table.place(int(bad[0]), 'round')}: the round is {now[bad[0]]:,}, outside 0 to "
            f"{limits.ROUNDS:,}. Count each trial's rounds from 0 or 1."
        )
    return now


def _vectors(table: InputTable, prefix: str, what: str) -> Floats:
    columns = _vector_columns(table, prefix)
    given = table.matrix(columns, blanks=True)
    gaps = np.isnan(given) & (np.arange(len(columns)) < np.maximum(lengths_of(given), 1)[:, None])
    if gaps.any():
        index, column = np.argwhere(gaps)[0].tolist()
        raise InputError(
            f"{table.place(index, columns[column])}: the cell is blank or NaN, but only the tail "
            f"of a {what} may be null. Write its value, even if that is 0."
        )
    return given


def _flags(table: InputTable, column: str) -> Bools:
    if column not in table.columns:
        return np.zeros(len(table), bool)
    encoded = table.strings(column).fill_null("").combine_chunks().dictionary_encode()
    words = [tidy_names([word])[0].lower() for word in encoded.dictionary.to_pylist()]
    codes = np.asarray(encoded.indices)
    if len(bad := np.flatnonzero(~np.isin(words, _YES + _NO)[codes])):
        raise InputError(
            f"{table.place(int(bad[0]), column)}: {words[codes[bad[0]]][:60]!r} is neither true "
            "nor false. Write one of those, or 1 or 0."
        )
    return np.asarray(np.isin(words, _YES)[codes])


def _one_name(name: str, rows: int) -> Labels:
    return Labels((name,), np.zeros(rows, np.int32))


def _weights(table: InputTable) -> Floats:
    weights = table.numbers("weight")
    if len(bad := np.flatnonzero(np.abs(weights) > _LARGEST_WEIGHT)):
        raise InputError(
            f"{table.place(int(bad[0]), 'weight')}: the weight is {weights[bad[0]]:g}. Give the "
            "share of the sender's state that the receiver adds, such as 0.25."
        )
    return weights


def _vector_columns(table: InputTable, prefix: str) -> list[str]:
    """Name a vector's columns: x0, x1, ...; or x1, x2, ... as in MATLAB; or just x."""
    if f"{prefix}0" in table.columns:
        return table.numbered(prefix)
    count = sum(bool(re.fullmatch(rf"{prefix}\d+", column)) for column in table.columns)
    check_vector_length(table.name, count)
    return [f"{prefix}{k + 1}" for k in range(count)] or [prefix]


class _Names:
    """Collects the names in some columns of a table that is read in parts, as integer codes."""

    def __init__(self, *columns: str) -> None:
        self._columns = columns
        self._spellings: dict[str, int] = {}
        self._codes: list[Ints] = []

    def add(self, table: InputTable, kept: Ints) -> None:
        if self._columns[0] not in table.columns:
            return
        cells = table.strings(*self._columns).combine_chunks()
        if cells.null_count:
            index, which = divmod(int(as_bools(cells.is_null()).argmax()), len(self._columns))
            raise InputError(
                f"{table.place(index, self._columns[which])}: the cell is blank. "
                "Give a name or a number."
            )
        encoded, known = cells.dictionary_encode(), self._spellings
        codes = [known.setdefault(name, len(known)) for name in encoded.dictionary.to_pylist()]
        indices = np.asarray(encoded.indices).reshape(-1, len(self._columns))
        self._codes.append(np.array(codes, np.int32)[indices[kept]])

    def labels(self) -> Labels:
        tidied = tidy_names([_GUARD.sub("", name) for name in self._spellings])
        distinct = list(set(tidied))
        places = {distinct[old]: new for new, old in enumerate(in_order(distinct))}
        codes = np.array([places[name] for name in tidied], np.int32)[np.concatenate(self._codes)]
        return Labels(tuple(places), codes if len(self._columns) > 1 else codes[:, 0])
