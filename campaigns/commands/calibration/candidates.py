"""The defenses whose noise is to be found, and their *noise keys*: the keys that set that noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....defenses import Defense, protocols
from ....defenses.errors import InputError
from ...naming import canonical, unknown
from ...plugins.registry import Plugin, Registry
from ...spec.validation import validate
from ..audit import defenses_in
from ..audit_drafts import LOGS

Thing = str | Path | type[Defense] | Defense
Keys = dict[str, Any]


@dataclass(frozen=True)
class Candidate:
    """A defense whose noise is to be found.

    `keys` are the keys that the user set. `noise` has the starting value of each noise key.
    """

    label: str
    name: str
    keys: Keys
    noise: dict[str, float]

    @property
    def start(self) -> float:
        """The starting value of the first noise key."""
        return next(iter(self.noise.values()))

    def noise_at(self, value: float) -> dict[str, float]:
        """Return the noise keys with the first at `value`, and the others in proportion."""
        return {key: float(f"{own * value / self.start:.12g}") for key, own in self.noise.items()}

    def entry(self, value: float, label: str = "") -> Keys:
        """Return a campaign's [[defense]] entry with the first noise key at `value`."""
        label = label or self.label
        labelled = {"label": label} if label != self.name else {}
        return {"name": self.name, **labelled, **self.keys, **self.noise_at(value)}


def candidates_of(
    things: Sequence[Thing], keys: Sequence[str], settings: Keys, plugins: list[Plugin], origin: str
) -> tuple[list[Candidate], Keys, list[Plugin]]:
    """Return the candidates, the settings that concern no defense, and the plug-ins needed.

    `keys` names the noise keys. The setting "defense.KEY" applies to each defense that has that
    key, and "NAME.KEY" only to the defense NAME. `origin` is the command's name, for errors.
    """
    found: list[tuple[type[Defense], Keys]] = []
    needed = list(plugins)
    for thing in things:
        given = (
            thing.model_dump(mode="json", exclude_unset=True) if isinstance(thing, Defense) else {}
        )
        source = _checked(type(thing) if isinstance(thing, Defense) else thing, origin)
        is_plugin = (
            source not in protocols.BUILT_IN if isinstance(source, type) else _is_code(source)
        )
        needed += [source] * (is_plugin and source not in needed)
        kinds = defenses_in(source, Registry([source] if is_plugin else needed))
        found += [(kind, given) for kind in kinds]
    meant = {dotted for dotted in settings if canonical(dotted.partition(".")[0]) == "defense"}
    meant |= {dotted for dotted in settings for kind, _ in found if _table(dotted) == kind.name}
    others = {dotted: value for dotted, value in settings.items() if dotted not in meant}
    unused = set(meant)
    candidates, labels = [], _labels([kind.name for kind, _ in found])
    for (kind, given), label in zip(found, labels, strict=True):
        own = dict(_settings_of(kind, settings))
        unused -= own.keys()
        chosen = given | {_field(kind, dotted): settings[dotted] for dotted in own}
        candidates.append(Candidate(label, kind.name, chosen, _noise(kind, chosen, keys, origin)))
    fields = dict.fromkeys(field for kind, _ in found for field in kind.model_fields)
    scaled = {canonical(key) for one in candidates for key in one.noise}
    for key in (*sorted(unused), *(key for key in keys if canonical(key) not in scaled)):
        raise InputError(f"{origin}: {unknown('key', key.rpartition('.')[2], fields)}")
    return candidates, others, needed


def _checked(thing: object, origin: str) -> str | Path | type[Defense]:
    if isinstance(thing, type) and issubclass(thing, Defense):
        return thing
    if isinstance(thing, str | Path) and Path(thing).suffix.lower() not in LOGS:
        return thing
    what = thing if isinstance(thing, str | Path) else f"a {type(thing).__name__}"
    raise InputError(
        f"{origin} runs a defense again with other noise, so it needs its .py file, its class or "
        f"its name, and this is {what}. A log goes to `leaklab audit`."
    )


def _is_code(thing: str | Path) -> bool:
    return Path(thing).suffix.lower() == ".py"


def _table(dotted: str) -> str:
    return canonical(dotted.rpartition(".")[0])


def _field(kind: type[Defense], dotted: str) -> str:
    """Return the defense's own spelling of a key, or "" if it has no such key."""
    wanted = canonical(dotted.rpartition(".")[2])
    return next((field for field in kind.model_fields if canonical(field) == wanted), "")


def _settings_of(kind: type[Defense], settings: Keys) -> Iterator[tuple[str, Any]]:
    """Yield a defense's settings. "NAME.KEY" comes after "defense.KEY", and so overrides it."""
    for table in ("defense", kind.name):
        yield from ((p, v) for p, v in settings.items() if _table(p) == table and _field(kind, p))


def _labels(names: list[str]) -> list[str]:
    """Label the defenses by name, with a number where a name occurs more than once."""
    return [
        f"{name} {names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def _noise(kind: type[Defense], given: Keys, asked: Sequence[str], origin: str) -> dict[str, float]:
    """Return the defense's noise keys with their starting values, or raise InputError."""
    declared = [kind.noise_keys] if isinstance(kind.noise_keys, str) else list(kind.noise_keys)
    keys = [field for key in asked if (field := _field(kind, key))] or declared
    numbers = [name for name, field in kind.model_fields.items() if field.annotation is float]
    if missing := [key for key in keys if key not in numbers] or [""] * (not keys):
        way_out = (
            f"Name its noise with --key, or in the class's `noise_keys`: {', '.join(numbers)}."
            if numbers
            else "Its noise must be a key, as in `noise_std: float = 1.0`."
        )
        raise InputError(
            f'{origin}: "{kind.name}" has no key {missing[0] or "for its noise"} of type float to '
            f"scale. {way_out}"
        )
    if swept := [key for key, value in given.items() if isinstance(value, list) and key in numbers]:
        raise InputError(f"{origin}: defense.{swept[0]} takes one value here, and no list.")
    required = {key: 1.0 for key in keys if kind.model_fields[key].is_required()}
    model = validate(kind, required | given, origin, "defense")
    noise = {key: float(getattr(model, key)) for key in keys}
    if not any(noise.values()):
        return dict.fromkeys(noise, 1.0)
    if noise[keys[0]] <= 0:
        raise InputError(
            f"{origin}: defense.{keys[0]} is {noise[keys[0]]:g}, so no factor makes it the noise. "
            f"Give it a value above 0, with --set defense.{keys[0]}=1."
        )
    return noise
