"""What stands in for the defense of a log that names none."""

from typing import ClassVar

from ..base import Defense


class Unnamed(Defense):
    """The protocol behind a log, of which nothing is assumed."""

    name: ClassVar[str] = "logged-protocol"
    exact: ClassVar[bool] = False
