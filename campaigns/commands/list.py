"""What can be named in a campaign, and a campaign file to start from."""

import json
from collections.abc import Iterable
from typing import Literal, get_args, get_origin

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..plugins.registry import Plugin, Registry, about
from ..spec.file import presets
from ..spec.networks import NETWORKS
from ..spec.overall import Overall
from ..spec.recording import Recording
from ..spec.secrets import SECRETS
from ..spec.sections import OBSERVATIONS


def catalogue(plugins: Plugin | Iterable[Plugin] = ()) -> pd.DataFrame:
    """A row for each key of each defense, adversary and kind, and one for each without keys.

    `default` is written as in a campaign file.
    """
    registry = Registry(plugins)
    groups: dict[str, dict[str, type[BaseModel]]] = {
        "defense": dict(registry.defenses),
        "adversary": dict(registry.adversaries),
        "campaign": {"": Overall},
        "network": {model.name: model for model in NETWORKS},
        "secrets": {model.name: model for model in SECRETS},
        "observation": {model.name: model for model in OBSERVATIONS},
        "recording": {"": Recording},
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
