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
    return {"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES}


def differing_versions(sets: Iterable[Versions]) -> str:
    """Such as "numpy 2.0.0 and 2.4.6". It is empty where all sets agree."""
    seen: dict[str, dict[str, None]] = {}
    for versions in sets:
        for library, version in versions.items():
            seen.setdefault(library, {})[version] = None
    return "; ".join(
        f"{name} {' and '.join(found)}" for name, found in seen.items() if len(found) > 1
    )


@cache
def _version(library: str) -> str:
    """Asked once, since a process goes on with what it loaded, whatever is installed later."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"
