"""What can be named in a campaign, and a campaign file to start from."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, get_args, get_origin

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..defenses.errors import InputError
from . import sections
from .campaign_file import presets
from .plugins import Plugin, Registry, about
from .validation import canonical, unknown


def catalogue(plugins: Plugin | Iterable[Plugin] = ()) -> pd.DataFrame:
    """A row for each key of each defense, adversary and kind, and one for each without keys.

    `default` is written as in a campaign file.
    """
    registry = Registry(plugins)
    groups: dict[str, dict[str, type[BaseModel]]] = {
        "defense": dict(registry.defenses),
        "adversary": dict(registry.adversaries),
        "campaign": {"": sections.Overall},
        "network": {model.name: model for model in sections.NETWORKS},
        "secrets": {model.name: model for model in sections.SECRETS},
        "observation": {model.name: model for model in sections.OBSERVATIONS},
        "recording": {"": sections.Recording},
    }
    rows = [
        ("preset", name, path.read_text("utf-8").partition("\n")[0].lstrip("# "), "", "", "")
        for name, path in presets().items()
    ]
    for kind, models in groups.items():
        for name, model in models.items():
            keys = [(key, _default(f), _meaning(f)) for key, f in model.model_fields.items()]
            rows += [(kind, name, about(model), *key) for key in keys or [("", "", "")]]
    return pd.DataFrame(rows, columns=["kind", "name", "about", "key", "default", "meaning"])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "(needed)"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else json.dumps(default, default=str)


def _meaning(field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    listed = f" One of: {', '.join(map(str, choices))}." if choices else ""
    return f"{field.description or ''}{listed}".strip()


def init(preset: str = "paper", out: str | Path = "campaign.toml") -> Path:
    """Write a preset's commented campaign file, to edit. It never overwrites a file."""
    if canonical(preset) not in presets():
        raise InputError(f"init: {unknown('preset', preset, presets())}")
    path = Path(out) / "campaign.toml" if Path(out).is_dir() else Path(out)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(presets()[canonical(preset)].read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Choose another name with --out.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    return path
