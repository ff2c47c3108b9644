"""The versions of the libraries that a run's numbers depend on."""

import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata

Versions = dict[str, str]
_LIBRARIES = (
    "leaklab",
    "numpy",
    "scipy",
    "numba",
    "scikit-learn",
    "networkx",
    "pandas",
    "pydantic",
)


def installed_versions() -> Versions:
    """Return the versions of Python and of the libraries that affect results."""
    return {"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES}


def differing_versions(sets: Iterable[Versions]) -> str:
    """Name the libraries whose versions differ, as in "numpy 2.0.0 and 2.4.6", or return ""."""
    seen: dict[str, dict[str, None]] = {}
    for versions in sets:
        for library, version in versions.items():
            seen.setdefault(library, {})[version] = None
    return "; ".join(
        f"{name} {' and '.join(found)}" for name, found in seen.items() if len(found) > 1
    )


@cache
def _version(library: str) -> str:
    """Look a version up once, since a process keeps what it loaded even after an upgrade."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"
