"""Hashing a plug-in's code, to tell whether it was edited since a run began.

The hashes cover the plug-in's own code, but not the data or the other modules that it uses. Changes
in those are caught by running stored trials again and comparing the results.
"""

import ast
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType

# Hashes of one plug-in's code, keyed by what was hashed: "text", "syntax" or the bytecode.
CodeHashes = dict[str, str]
_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef


def was_edited(old: CodeHashes, new: CodeHashes) -> bool:
    """Whether `old` and `new` share a kind of hash, and differ in every kind that they share.

    Hashes of different kinds, such as the bytecode of two versions of Python, cannot be compared.
    """
    comparable = old.keys() & new.keys()
    return bool(comparable) and all(old[way] != new[way] for way in comparable)


def hashes_of_file(text: str) -> CodeHashes:
    """Hash a file's text, and its syntax tree, which ignores comments, docstrings and layout."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
    return {"text": _hash(text), "syntax": _hash(ast.unparse(tree))}


def hashes_of_class(plugin: type) -> CodeHashes:
    """Hash the bytecode of a class's methods, and of the functions in its module that they call.

    The class's file would not do: a notebook has none, and a script also holds settings that may
    change, such as the number of trials.
    """
    own = [
        base for base in plugin.__mro__ if not base.__module__.startswith(("leaklab.", "pydantic"))
    ]
    modules = {base.__module__ for base in own}
    members = (member for base in own for member in vars(base).values())
    waiting = [inspect.unwrap(m) for m in members if isinstance(m, FunctionType | staticmethod)]
    found: dict[FunctionType, str] = {}
    while waiting:
        function = waiting.pop()
        is_own = isinstance(function, FunctionType) and function.__module__ in modules
        if is_own and function not in found:
            steps = list(_steps(function.__code__))
            found[function] = repr(steps)
            waiting += [function.__globals__.get(value) for _, value in steps]
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    waiting.append(cell.cell_contents)
    return {f"bytecode {sys.implementation.cache_tag}": _hash(repr(sorted(found.values())))}


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _steps(code: CodeType) -> Iterator[tuple[str, str]]:
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)
        elif isinstance(step.argval, frozenset):
            # The order of a set differs from one process to the next.
            yield step.opname, str(sorted(map(repr, step.argval)))
        else:
            yield step.opname, str(step.argval)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
