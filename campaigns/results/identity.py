"""Whether two manifests describe the same run, however their campaigns were written.

A manifest is the file of a run folder that records the run's campaign, inputs and plug-ins.
"""

from collections.abc import Iterator
from typing import Any

from ..plugins.edits import was_edited
from ..spec.section import PATH_KEYS

# These keys may change within one run. More trials extend it, and the other keys affect only how
# the stored trials are judged.
FREE_KEYS = ("trials", "confidence", "claim", "to_the_end")
Table = dict[str, Any]


def differences(old: Table, new: Table) -> list[str]:
    """Name the keys and plug-ins in which two manifests differ. Empty for the same run."""
    found = list(_in_campaigns(old, new))
    before, after = old["plugin_code"], new["plugin_code"]
    for name in before | after:
        if name not in before or name not in after or was_edited(before[name], after[name]):
            found.append(f"plug-in.{name}")
    if old["identity"]["engine"] != new["identity"]["engine"]:
        found.append("the version of leaklab")
    return list(dict.fromkeys(found))


def _in_campaigns(old: Table, new: Table) -> Iterator[str]:
    before, after = _tables(old), _tables(new)
    # An observation with the key `size` (any coalition of that size) puts its cells after all
    # others, so it may be added to a stored run.
    if not any("size" in keys for keys, _ in before["observation"]):
        after["observation"] = [one for one in after["observation"] if "size" not in one[0]]
    for table in before | after:
        if len(before.get(table, ())) != len(after.get(table, ())):
            yield table
            continue
        for (old_all, old_set), (new_all, new_set) in zip(before[table], after[table], strict=True):
            # Built-in defaults keep their meaning between releases, so a key that neither run set
            # is skipped. A plug-in's default may have been edited.
            is_plugin = str(new_all.get("name", new_all.get("kind"))) in new["plugins"]
            for key in old_all | new_all:
                compared = key in old_set or key in new_set
                compared |= is_plugin and key in old_all and key in new_all
                if compared and _value(old_all, key) != _value(new_all, key):
                    place = f"{table}.{key}".lstrip(".")
                    yield f"the contents of {place}" if key in PATH_KEYS.get(table, ()) else place


def _tables(manifest: Table) -> dict[str, list[tuple[Table, Table]]]:
    """Return two dicts for each entry of the campaign's TOML tables: all keys, and those set.

    A key counts as set if it is not at its default. In both dicts, the path of a file is replaced
    by the hash of its contents. The keys above the first table are listed under "".
    """
    resolved = {key: value for key, value in manifest["campaign"].items() if key not in FREE_KEYS}
    overall: tuple[Table, Table] = ({}, {})
    tables = {"": [overall]}
    for key, value in resolved.items():
        non_default = manifest["identity"].get(key)
        if isinstance(value, dict):
            tables[key] = [(value | non_default, non_default)]
        elif isinstance(value, list) and isinstance(value[0], dict):
            tables[key] = list(zip(value, non_default, strict=True))
        else:
            overall[0][key] = value
            if non_default is not None:
                overall[1][key] = non_default
    return tables


def _value(entry: Table, key: str) -> Any:
    value = entry.get(key, entry.get("name") if key == "label" else None)
    # A list of one value to try means the same as that value.
    while isinstance(value, list) and len(value) == 1:
        (value,) = value
    return value
