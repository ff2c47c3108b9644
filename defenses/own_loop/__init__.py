"""Running a defense that has a loop of its own, and gathering what it puts on the wire."""

from .playing import Played, play

__all__ = ["Played", "play"]
