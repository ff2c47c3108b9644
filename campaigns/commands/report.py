"""Rebuilding a report from the terminal."""

import sys
from pathlib import Path
from typing import Any

from ..results.result import report
from ..results.run_folder import read_manifest
from ..running.chunks import trials_stored


def command(folders: list[str], **options: Any) -> None:
    """Run `leaklab report`, and warn of stored trials that the tables do not include."""
    page = report(*folders, **options)
    for folder in map(Path, folders):
        covered = read_manifest(folder)["trials"]
        if (stored := trials_stored(folder)) > covered:
            print(
                f"leaklab: {folder} holds work up to trial {stored:,}, as when an extension is "
                f"interrupted, but its tables and report cover {covered:,} trials. Repeat the "
                "extension's command to finish it.",
                file=sys.stderr,
            )
    print(f"Report: {page}")
