"""Writing the files that the command `leaklab compare` adds to its run folder."""

from dataclasses import asdict
from typing import Any

from ...reports.comparing import CalibrationRecord
from ...reports.equal_privacy import accuracy_of
from ...reports.exports.spreadsheet import csv_bytes
from ...reports.study import Study
from .run_folder import CALIBRATIONS, COMPARISON
from .storage import write_atomically, write_json

COLUMNS = (
    *("defense", "quantity", "bound", "noise", "proved"),
    *("error", "error_lower", "error_upper", "rounds", "numbers_sent"),
)


def write_comparison(
    study: Study,
    records: list[CalibrationRecord],
    claims: list[dict[str, Any]],
    leaks: list[dict[str, Any]],
) -> None:
    """Write comparison.csv and calibrations.json into the run folder.

    Each of `records` has the noise that was found for one defense to meet one claim. If two claims
    on one quantity differ in a key, such as delta, that key gets a column too.
    """
    differing = {
        key: None
        for one in claims
        for other in claims
        for key in one
        if one["quantity"] == other["quantity"]
        and key not in COLUMNS
        and one[key] != other.get(key)
    }
    rows = [claims[record.claim] | _row(study, record) for record in records]
    write_atomically(study.run.folder / COMPARISON, csv_bytes([*COLUMNS, *differing], rows))
    document = {"calibrations": list(map(asdict, records)), "leaks": leaks}
    write_json(study.run.folder / CALIBRATIONS, document)


def _row(study: Study, record: CalibrationRecord) -> dict[str, Any]:
    row = vars(record) | {"noise": next(iter(record.noise.values()), None)}
    if accuracy := accuracy_of(study, record):
        row |= dict(zip(("error", "error_lower", "error_upper"), accuracy.rms, strict=True))
        row |= {"rounds": accuracy.rounds, "numbers_sent": accuracy.numbers_sent}
    return row
