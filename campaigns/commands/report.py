"""Rebuilding a report from the terminal."""

import re
import sys
from pathlib import Path
from typing import Any

from ..results.result import report
from ..results.run_folder import read_manifest


def command(folders: list[str], **options: Any) -> None:
    page = report(*folders, **options)
    for folder in map(Path, folders):
        covered = read_manifest(folder)["trials"]
        if (stored := _trials_stored(folder)) > covered:
            print(
                f"leaklab: {folder} holds work up to trial {stored:,}, as when an extension is "
                f"interrupted, but its tables and report cover {covered:,} trials. Repeat the "
                "extension's command to finish it.",
                file=sys.stderr,
            )
    print(f"Report: {page}")


def _trials_stored(folder: Path) -> int:
    spans = (re.fullmatch(r"(\d+)\+(\d+)", path.stem) for path in folder.glob("chunks/*/*.npz"))
    return max((int(span[1]) + int(span[2]) for span in spans if span), default=0)
