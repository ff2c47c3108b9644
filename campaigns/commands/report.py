"""Rebuilding a report from the terminal."""

from typing import Any

from ..results.result import report


def command(folders: list[str], **options: Any) -> None:
    print(f"Report: {report(*folders, **options)}")
