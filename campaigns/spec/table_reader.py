"""Checking a campaign's TOML tables one by one against their pydantic models.

A key that is given a list of values is swept: the campaign is run for each of them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic

from pydantic import BaseModel

from ...adversaries import Observation
from ...adversaries.observations import BUILT_IN as OBSERVATIONS
from ...defenses import limits
from ...defenses.errors import InputError
from ..naming import canonical, unknown
from .file import CampaignFile
from .networks import NETWORKS
from .overall import Overall
from .secrets import SECRETS
from .validation import Model, holds_list, validate

_TABLES = ("network", "secrets", "observation", "recording", "defense", "adversary", "claim")
# If a table has one of these keys and no `kind`, the key implies the kind.
_IMPLIED_KINDS = {"path": "file", "members": "coalition", "size": "coalition"}


@dataclass(frozen=True)
class Choice(Generic[Model]):
    """One combination of a table's swept values, as a checked model.

    `swept` has the value here of each swept key, under its full name, such as "defense.k2".
    """

    model: Model
    swept: dict[str, Any]
    label: str = ""


class TableReader:
    """Checks a campaign's tables one by one, and expands each list of values into a sweep.

    On the way it collects the checked keys: `resolved` with the defaults written out, and `essence`
    without them. `hint` is advice that is added to the error for an unknown defense or attack.
    """

    def __init__(self, file: CampaignFile, hint: str) -> None:
        self._hint = hint
        self._tables, self._origin = file.tables, file.origin
        self.resolved: dict[str, Any] = {}
        self.essence: dict[str, Any] = {}

    def check_cells(self, cells: int) -> None:
        """Refuse a campaign whose sweeps give more cells than the limit."""
        if cells > limits.CELLS:
            raise InputError(
                f"{self._origin}: the sweeps multiply to {cells:,} cells, above the limit of "
                f"{limits.CELLS:,}. Shorten a list, or split the campaign."
            )

    def overall(self) -> list[Choice[Overall]]:
        """Check the keys above the first table, and return a choice for each swept value."""
        keys = {key: value for key, value in self._tables.items() if key not in _TABLES}
        for key, value in keys.items():
            if key not in (fields := Overall.model_fields):
                raise InputError(f"{self._origin}: {self._misplaced(key, [*fields, *_TABLES], '')}")
            if isinstance(value, list) and key in (
                "trials",
                "confidence",
                "precision",
                "to_the_end",
                "brackets",
            ):
                raise InputError(f"{self._origin}: {key} holds for a whole run and takes no list.")
        if isinstance(keys.get("alpha"), list) and any(isinstance(a, list) for a in keys["alpha"]):
            raise InputError(f"{self._origin}: alpha takes one flat list.")
        choices = self._sweep(Overall, keys, "")
        self.resolved |= _dump(choices, defaults=True)
        self.essence |= _dump(choices, defaults=False)
        return choices

    def observations(
        self, given: Sequence[Any], models: Sequence[type[Observation]]
    ) -> list[Choice[Observation]]:
        """Check one [observation] table, or several that are headed [[observation]]."""
        if len(given) < 2:
            return self._kinds("observation", models, given[0] if given else {})
        observations, resolved, essence = [], [], []
        for keys in given:
            observations += [choice.model for choice in self._kinds("observation", models, keys)]
            resolved.append(self.resolved["observation"])
            essence.append(self.essence["observation"])
        self.resolved["observation"], self.essence["observation"] = resolved, essence
        return _told_apart(observations)

    def kinds(self, table: str, models: Sequence[type[Any]]) -> list[Choice[Any]]:
        """Check a table against the model that its key `kind` names, by default the first one."""
        return self._kinds(table, models, self._tables.get(table, {}))

    def _kinds(self, table: str, models: Sequence[type[Any]], keys: Any) -> list[Choice[Any]]:
        if not isinstance(keys, dict):
            raise InputError(f"{self._origin}: {table} must be one table, headed [{table}].")
        implied = next((kind for key, kind in _IMPLIED_KINDS.items() if key in keys), None)
        catalogue = {model.name: model for model in models}
        default = implied if implied in catalogue else models[0].name
        groups = self._by_name(table, "kind", {"kind": default} | keys, catalogue)
        names = [group[0].model.name for group in groups]
        for form, defaults in ((self.resolved, True), (self.essence, False)):
            form[table] = {"kind": names if len(names) > 1 else names[0]} if len(models) > 1 else {}
            for group in groups:
                form[table] |= _dump(group, defaults)
        # Where swept kinds have different defaults for a key, writing one out would set it for all.
        for key in _disputed(groups):
            if key.lower() not in keys:
                self.resolved[table].pop(key, None)
        return [
            Choice(choice.model, ({f"{table}.kind": name} if len(names) > 1 else {}) | choice.swept)
            for name, group in zip(names, groups, strict=True)
            for choice in group
        ]

    def entries(
        self,
        table: str,
        given: Iterable[Any],
        catalogue: Mapping[str, type[Model]],
        *,
        default: str = "",
        always: str = "",
    ) -> list[Choice[Model]]:
        """Check the entries of [[defense]] or [[adversary]], each named in `catalogue`.

        An entry without a name gets the name `default`. The model named `always` is put first,
        unless the campaign lists it.
        """
        labelled: list[tuple[str, list[Choice[Any]]]] = []
        for entry in given:
            keys = dict(entry) if isinstance(entry, dict) else {"name": entry}
            label = " ".join(str(keys.pop("label", "")).split())
            if "name" not in keys:
                if not default:
                    raise InputError(f"{self._origin}: each [[{table}]] needs a name.")
                keys["name"] = default
            labelled += [(label, group) for group in self._by_name(table, "name", keys, catalogue)]
            self.check_cells(sum(len(group) for _, group in labelled))
        if always and all(group[0].model.name != always for _, group in labelled):
            labelled.insert(0, ("", [Choice(catalogue[always](), {})]))

        shown = [label or group[0].model.name for label, group in labelled]
        if repeated := [name for name, times in Counter(shown).items() if times > 1]:
            raise InputError(
                f'{self._origin}: two [[{table}]] entries are both called "{repeated[0]}". '
                "Give each a label of its own."
            )
        for form, defaults in ((self.resolved, True), (self.essence, False)):
            form[table] = [
                {"name": group[0].model.name}
                | ({"label": label} if label else {})
                | _dump(group, defaults)
                for label, group in labelled
            ]
        return [
            Choice(choice.model, choice.swept, label)
            for label, (_, group) in zip(shown, labelled, strict=True)
            for choice in group
        ]

    def _by_name(
        self, table: str, selector: str, keys: dict[str, Any], catalogue: Mapping[str, type[Model]]
    ) -> list[list[Choice[Model]]]:
        """Return the choices of each model that the key `selector` names."""
        names = keys.pop(selector)
        names = names if isinstance(names, list) else [names]
        if not names:
            raise InputError(f"{self._origin}: {table}.{selector} is an empty list.")
        for name in names:
            if canonical(name) not in catalogue:
                hint = self._hint if selector == "name" else ""
                what = unknown(f"{table}.{selector}", name, catalogue)
                raise InputError(f"{self._origin}: {what}{hint}")
        models = [catalogue[name] for name in dict.fromkeys(map(canonical, names))]
        # Plug-ins may spell their keys with capitals.
        spelling = {field.lower(): field for model in models for field in model.model_fields}
        for key in keys:
            if key not in spelling:
                owners = [name for name, model in catalogue.items() if key in model.model_fields]
                if owners:
                    raise InputError(
                        f'{self._origin}: {table}.{key} is not a key of "{names[0]}". '
                        f"It belongs to: {', '.join(owners)}."
                    )
                known = [*spelling, selector, *(["label"] if selector == "name" else [])]
                raise InputError(f"{self._origin}: {self._misplaced(key, known, table)}")
        spelled = {spelling[key]: value for key, value in keys.items()}
        return [
            self._sweep(model, {k: v for k, v in spelled.items() if k in model.model_fields}, table)
            for model in models
        ]

    def _sweep(self, model: type[Model], keys: dict[str, Any], table: str) -> list[Choice[Model]]:
        """Build a model for each combination of the values that are given as lists."""
        prefix = f"{table}." if table else ""
        lists = {}
        # Keys are taken in the model's order, so that their order in the file cannot renumber the
        # cells.
        for key in model.model_fields:
            value = keys.get(key)
            if value == [] and model.model_fields[key].default == ():
                continue
            if value == []:
                raise InputError(f"{self._origin}: {prefix}{key} is an empty list.")
            if isinstance(value, list) and (
                isinstance(value[0], list) or not holds_list(model, key)
            ):
                lists[key] = value
        self.check_cells(math.prod(map(len, lists.values())))
        choices = {}
        for combination in product(*lists.values()):
            built = validate(
                model, keys | dict(zip(lists, combination, strict=True)), self._origin, table
            )
            values = built.model_dump(mode="json")
            choices[repr(values)] = Choice(built, {prefix + key: values[key] for key in lists})
        return list(choices.values())

    @staticmethod
    def _misplaced(key: str, known: Iterable[str], table: str) -> str:
        if table and key in Overall.model_fields:
            return f"{key} stands under [{table}], but it belongs above the first table."
        for home, models in (
            ("network", NETWORKS),
            ("secrets", SECRETS),
            ("observation", OBSERVATIONS),
        ):
            if any(key in model.model_fields for model in models):
                return f'unknown key "{key}" here; it belongs under [{home}].'
        return (f"in [{table}], " if table else "") + unknown("key", key, known)


def _told_apart(observations: Sequence[Observation]) -> list[Choice[Observation]]:
    """Make a Choice of each observation, in which the keys that differ count as swept."""
    settings = [
        {"kind": one.name} | one.model_dump(mode="json", exclude_none=True) for one in observations
    ]
    return [
        Choice(
            observation,
            {
                f"observation.{key}": value
                for key, value in keys.items()
                if value != [] and any(value != other.get(key) for other in settings)
            },
        )
        for observation, keys in zip(observations, settings, strict=True)
    ]


def _disputed(groups: Sequence[Sequence[Choice[Any]]]) -> list[str]:
    """Return the keys that several models have, with different values. A group is one model's."""
    values = defaultdict(list)
    for group in groups:
        written = _dump(group, defaults=True)
        for key in type(group[0].model).model_fields:
            values[key].append(written.get(key))
    return [key for key, (first, *others) in values.items() if any(v != first for v in others)]


def _dump(choices: Sequence[Choice[Any]], defaults: bool) -> dict[str, Any]:
    """Return one model's keys as a file would have them, with a list for each swept key."""
    first: BaseModel = choices[0].model
    keys = first.model_dump(mode="json", exclude_none=True, exclude_defaults=not defaults)
    for column in choices[0].swept:
        values = {repr(choice.swept[column]): choice.swept[column] for choice in choices}
        keys[column.rpartition(".")[2]] = list(values.values())
    return keys
