"""Listing the presets, defenses, attacks and keys that a campaign can name."""

import json
import textwrap
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ...defenses.errors import InputError
from ..naming import canonical, unknown
from ..plugins.registry import Plugin, Registry, about
from ..spec.claims import ClaimKeys
from ..spec.file import presets
from ..spec.networks import NETWORKS
from ..spec.overall import Overall
from ..spec.recording import Recording
from ..spec.secrets import SECRETS


def catalogue(plugins: Plugin | Iterable[Plugin] = ()) -> pd.DataFrame:
    """List the presets, defenses, adversaries and other names that a campaign can use.

    The table has a row for each key of each name, and a single row for a name that has no keys.
    `default` is written as in a campaign file.
    """
    registry = Registry(plugins)
    groups: dict[str, dict[str, type[BaseModel]]] = {
        "defense": dict(registry.defenses),
        "adversary": dict(registry.adversaries),
        "campaign": {"": Overall},
        "network": {model.name: model for model in NETWORKS},
        "secrets": {model.name: model for model in SECRETS},
        "observation": dict(registry.observations),
        "claim": {"": ClaimKeys},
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


def command(topic: str | None = None, **options: Any) -> None:
    """Run `leaklab list`. With a topic, also print what each key means."""
    table = catalogue(**options)
    if topic is None:
        chosen = table[table["kind"].isin(["preset", "defense", "adversary"])]
    else:
        plurals = {"presets": "preset", "defenses": "defense", "adversaries": "adversary"}
        wanted = plurals.get(canonical(topic), canonical(topic))
        chosen = table[(table["kind"] == wanted) | (table["name"] == wanted)]
        if chosen.empty:
            known = filter(None, dict.fromkeys([*table["kind"], *table["name"]]))
            raise InputError(f"list: {unknown('topic', topic, known)}")
    for kind, entries in chosen.groupby("kind", sort=False):
        print(f"{kind}:")
        for name, keys in entries.groupby("name", sort=False):
            _print_entry(f"  {name}", keys["about"].iloc[0])
            settings = [
                f"{k}={d}" if d else k
                for k, d in zip(keys["key"], keys["default"], strict=True)
                if k
            ]
            if topic is not None:
                for setting, meaning in zip(settings, keys["meaning"], strict=False):
                    _print_entry(f"    {setting}", meaning)
            elif settings:
                _print_entry("", "  ".join(settings))
        print()
    if topic is None:
        print("`leaklab list TOPIC` explains the keys of a name above, or of: campaign, network,")
        print("secrets, observation, recording, claim.")


def _print_entry(head: str, text: str) -> None:
    filled = textwrap.fill(text, 100, initial_indent=f"{head:<27} ", subsequent_indent=" " * 28)
    print(filled or head)
