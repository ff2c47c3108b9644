"""Finding a campaign file and reading it into plain tables. Reading one never runs code."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from ...defenses.errors import InputError
from ..naming import canonical, folder_name, unknown
from ..readers.text import read_text
from .in_memory import with_files

_PRESETS = Path(__file__).parent / "presets"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_HINTS = {
    r"^\s*```": "Delete this line, which came along from a web page.",
    r"[\xa0\u2000-\u200b\u202f]": "It holds a special space; type an ordinary one.",
    r"[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point, and lists in [brackets].",
    r'"[^"]*\\': "Write paths with forward slashes, or in 'single quotes'.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"[=\[,]\s*-?\.\d": "Write 0.5, not .5.",
    r"=\s*[A-Za-z]": 'Put text in "quotes".',
    r"^\s*\w+\s*:": "Write key = value.",
}


@dataclass(frozen=True)
class CampaignFile:
    """A campaign as it was read, before its keys are checked.

    `tables` has the keys in lower case. `origin` names the campaign in error messages. Relative
    paths start from `folder`.
    """

    tables: dict[str, Any]
    origin: str
    folder: Path
    # Sentences for the run's notes, such as the choices that an audit made for its user.
    notes: tuple[str, ...] = ()
    # If true, the verdicts that need no trials are shown before the trials start.
    proofs_first: bool = False
    # If true and a defense runs one trial at a time, which is slow, the attacks that leaklab
    # chooses train on no more trials than the campaign has.
    brief_training: bool = False

    @property
    def name(self) -> str:
        """The campaign's name, from which its run folder is named."""
        return Path(self.origin).stem

    def entries(self, table: str) -> list[Any]:
        """Return the entries of a table such as [[defense]], each a dict of keys or a name."""
        given = self.tables.get(table, [])
        if isinstance(given, list):
            return given
        return [] if given == {} else [given]

    def overridden(self, **keys: object) -> Self:
        """Return a copy with these top-level keys replaced. A value of None is ignored."""
        given = {key: value for key, value in keys.items() if value is not None}
        return replace(self, tables=self.tables | given)


CampaignLike = str | Path | Mapping[str, Any] | CampaignFile


def presets() -> dict[str, Path]:
    """Return the file of each campaign that comes with leaklab, by name."""
    return {path.stem: path for path in sorted(_PRESETS.glob("*.toml"))}


def open_campaign(campaign: CampaignLike, origin: str = "campaign") -> CampaignFile:
    """Read a campaign from a TOML file, a preset's name, or a mapping laid out like the file.

    If it is a mapping, error messages call it `origin`.
    """
    if isinstance(campaign, CampaignFile):
        return campaign
    if isinstance(campaign, Mapping):
        # `origin` is later read as a path to get the campaign's name, so it must have no slash.
        origin = folder_name(origin)
        return CampaignFile(plain(with_files(campaign, origin), origin), origin, Path())
    if not str(campaign).strip():
        raise InputError(
            f"The campaign's name is blank. Give a file, or one of {', '.join(presets())}."
        )
    path, origin = Path(campaign).expanduser(), str(campaign)
    if not path.is_file():
        if canonical(campaign) in presets():
            origin = canonical(campaign)
            path = presets()[origin]
        elif not path.suffix and len(path.parts) == 1 and not path.exists():
            raise InputError(f"{origin}: no such file, and {unknown('preset', origin, presets())}")
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            f"{origin}: this is a table, but a campaign is a TOML file. Write one that has "
            f'path = "{path.name}" under [secrets] or [network].'
        )
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{origin}: not valid TOML: {error}.{_hint(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: a value is too long or nested too deeply.") from None
    return CampaignFile(plain(tables, origin), origin, path.parent)


def _hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    line = lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    return f" The line is: {line.strip()[:100]}  {hint}".rstrip()


def plain(value: Any, origin: str, depth: int = 0) -> Any:
    """Convert a value to lists, dicts and Python scalars, with keys in lower snake case."""
    if depth > 8:
        raise InputError(f"{origin}: a value is nested too deeply.")
    # In Python, a defense or an attack may be given as its class, or as an instance with keys.
    kind = value if isinstance(value, type) else type(value)
    if issubclass(kind, BaseModel) and (name := getattr(kind, "name", None)):
        keys = {} if value is kind else value.model_dump(mode="json", exclude_unset=True)
        value = {"name": name, **keys}
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for key, item in value.items():
            spelled = canonical(key).replace("-", "_")
            if spelled in table:
                raise InputError(f'{origin}: the key "{spelled}" is given twice, in two spellings.')
            table[spelled] = plain(item, origin, depth + 1)
        return {key: item for key, item in table.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item, origin, depth + 1) for item in value]
    return str(value) if isinstance(value, Path) else value
