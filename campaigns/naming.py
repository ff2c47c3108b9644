"""How names are spelled, and what to say of one that is not known."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

# The longest folder name, in bytes. Windows allows 260 characters for a whole path.
_LONGEST_FOLDER = 120
_WINDOWS_RESERVED = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)")


def _not_blank(name: str) -> str:
    if not name.strip():
        raise ValueError("it is blank. Give a name, or leave the key out")
    return name


# The name of a file, a variable or a column. A blank one would pass for a key that was left out.
Name = Annotated[str, AfterValidator(_not_blank)]


def unknown(what: str, given: object, known: Iterable[str]) -> str:
    """Return a message that a name is unknown, with the closest match or else the choices."""
    choices = list(known)
    if nearest := difflib.get_close_matches(str(given), choices, n=1):
        return f'unknown {what} "{given}". Did you mean "{nearest[0]}"?'
    if not choices:
        return f'unknown {what} "{given}"; there are none to set.'
    shown = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return f'unknown {what} "{given}". Choose from: {shown}.'


def canonical(name: object) -> str:
    """Spell a name in lower case with hyphens, as built-in names are spelled."""
    return str(name).strip().lower().replace("_", "-").replace(" ", "-")


def folder_name(name: str) -> str:
    """Turn a name into a folder name that Windows, macOS and Linux all allow."""
    allowed = re.sub(r'[<>:"/\\|?*\x00-\x1f]+', "-", name)
    if allowed != name:
        allowed = allowed.strip("-")
    allowed = allowed.encode(errors="replace")[:_LONGEST_FOLDER].decode(errors="ignore")
    allowed = allowed.replace("?", "-").rstrip(". ") or "run"
    return f"run-{allowed}" if _WINDOWS_RESERVED.match(allowed) else allowed
