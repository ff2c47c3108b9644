"""The release bound: an upper end on the privacy loss of code that need not be linear."""

from .bound import Change, NoBound, Release, ReleaseBound, Releases

__all__ = ["Change", "NoBound", "Release", "ReleaseBound", "Releases"]
