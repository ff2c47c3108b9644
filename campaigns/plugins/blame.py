"""Naming the plug-in, and the line of it, that an error came from."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...adversaries import Adversary, Observation
from ...defenses import Defense
from ...defenses.errors import InputError, RunError
from ...metrics import Metric

# leaklab's own folders are listed one by one, since in a clone a user's files share their parent.
_OWN_FOLDERS = ("adversaries", "campaigns", "defenses", "metrics", "reports")
_NOT_THE_USERS = (
    *(f"{Path(__file__).parents[2] / folder}{os.sep}" for folder in _OWN_FOLDERS),
    *(sys.prefix, sys.base_prefix, "<"),
)
_KINDS = {Defense: "defense", Adversary: "adversary", Observation: "observation", Metric: "metric"}
# pydantic's messages for two common mistakes, and plainer words for them.
_MISTAKES = {
    "non-annotated attribute": "a key needs a type, as in `count: int = 10`",
    "Instance is frozen": "keys cannot be changed; keep state in attributes that begin with `_`",
}


@contextmanager
def blamed_on(culprit: str | Defense | Adversary | Observation | Metric) -> Iterator[None]:
    """Turn any exception in the block into a RunError that names the culprit and its line.

    The run then stops, so that an attack that crashed can never pass for one that found nothing.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        users = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
        place = f" ({Path(users[-1].filename).name}, line {users[-1].lineno})" if users else ""
        cause = f"{type(error).__name__}: {error}"
        cause = next((plain for sign, plain in _MISTAKES.items() if sign in cause), cause)
        if isinstance(error, ModuleNotFoundError):
            cause += ". A plug-in file is loaded alone, so what it imports must be installed"
        if not isinstance(culprit, str):
            kind = next(word for base, word in _KINDS.items() if isinstance(culprit, base))
            culprit = f'the {kind} "{culprit.name}"'
        raise RunError(f"{culprit} failed{place}: {cause}") from error
