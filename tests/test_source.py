"""Rules on the source that keep it readable. They are checked on its syntax, with no import."""

import ast
from collections import defaultdict
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("adversaries", "campaigns", "defenses", "metrics", "reports")


@cache
def modules():
    """Each module's file and syntax tree, by its dotted name."""
    files = (file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py")))
    found = {}
    for file in files:
        path = file.relative_to(ROOT)
        name = ".".join(("leaklab", *path.with_suffix("").parts)).removesuffix(".__init__")
        found[name] = path, ast.parse(file.read_text("utf-8"))
    return found


@cache
def nodes(module, kind):
    return [node for node in ast.walk(modules()[module][1]) if isinstance(node, kind)]


@cache
def imports(module):
    """The module and the original name behind each name that `module` imports."""
    package = ".".join(("leaklab", *modules()[module][0].parent.parts))
    return {
        alias.asname or alias.name: (
            resolve_name("." * node.level + (node.module or ""), package),
            alias.name,
        )
        for node in nodes(module, ast.ImportFrom)
        for alias in node.names
    }


def definition(module, name):
    """The file and the node of a function or class, through any re-exports. Otherwise None."""
    if module not in modules():
        return None
    path, tree = modules()[module]
    for node in reversed(tree.body):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            return path, node
    origin = imports(module).get(name)
    return definition(*origin) if origin and origin != (module, name) else None


def used_by(module):
    """The definitions that a module imports, or reaches as `other_module.name`."""
    names = list(imports(module).values())
    for node in nodes(module, ast.Attribute):
        if isinstance(node.value, ast.Name) and node.value.id in imports(module):
            names.append((".".join(imports(module)[node.value.id]), node.attr))
    return filter(None, (definition(*name) for name in names))


def exported_by(module):
    """The definitions in a module's `__all__`."""
    for node in modules()[module][1].body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            yield from filter(None, (definition(module, n) for n in ast.literal_eval(node.value)))


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module in modules():
        for node in nodes(module, ast.ClassDef):
            homes[node.name].append(module)
    assert "Defense" in homes
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_what_is_exported_or_used_by_another_folder_has_a_docstring():
    shared = set()
    for module, (path, _) in modules().items():
        shared.update(exported_by(module))
        shared.update(found for found in used_by(module) if found[0].parent != path.parent)
    assert {"Defense", "clopper_pearson"} <= {node.name for _, node in shared}
    bare = [f"{path}:{one.lineno} {one.name}" for path, one in shared if not ast.get_docstring(one)]
    assert not bare, "\n".join(["These have no docstring:", *sorted(bare)])
