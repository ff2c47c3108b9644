"""Describing and ranking how far the defenses' answers lie from the true average."""

from collections.abc import Mapping
from itertools import pairwise

from . import notation
from .blocks import Entry
from .records import AccuracyRecord
from .scales import Axis
from .spans import Span

ERROR = Axis("error", "Root mean square error")
ROUNDING = "rounding only"


def span_of(record: AccuracyRecord) -> Span:
    """Return the root mean square error with its confidence interval."""
    return Span(*record.rms)


def entry(record: AccuracyRecord | None) -> Entry:
    """Return a table's entry for an error and its interval."""
    if record is None:
        return Entry("no answer")
    if record.only_rounding:
        return Entry(ROUNDING)
    return Entry(notation.amount(record.rms[0]), span_of(record).ends)


def least(records: Mapping[str, AccuracyRecord]) -> list[str]:
    """Name the defenses that no other is shown to beat, with the least error first."""
    ordered = sorted(records, key=lambda name: records[name].rms[0])
    return [a for a in ordered if not any(_beats(b, records[a]) for b in records.values())]


def ranking(records: Mapping[str, AccuracyRecord]) -> str:
    """Write a sentence that ranks the errors, and names those whose intervals overlap."""
    ordered = sorted(records, key=lambda name: records[name].rms[0])
    listed = notation.listed(f"{name} with {entry(records[name]).text}" for name in ordered)
    close = [
        f"{a} from {b}"
        for a, b in pairwise(ordered)
        if not _beats(records[a], records[b]) and not records[b].only_rounding
    ]
    text = f"From least error to most: {listed}."
    return f"{text} These trials cannot tell {notation.listed(close, 4)}." if close else text


def _beats(ours: AccuracyRecord, theirs: AccuracyRecord) -> bool:
    return not theirs.only_rounding and span_of(ours).is_below(span_of(theirs))
