"""The placeholder for the defense of a log that does not name one."""

from typing import ClassVar

from ..base import Defense


class Unnamed(Defense):
    """The protocol behind a log, of which nothing is assumed."""

    name: ClassVar[str] = "logged-protocol"
    exact: ClassVar[bool] = False
