"""Writing a preset's campaign file for the user to edit."""

from pathlib import Path
from typing import Any

from ...defenses.errors import InputError
from ..naming import canonical, unknown
from ..spec.file import presets


def init(preset: str = "paper", out: str | Path = "campaign.toml") -> Path:
    """Copy a preset's campaign file to `out`, for the user to edit. No file is overwritten."""
    if canonical(preset) not in presets():
        raise InputError(f"init: {unknown('preset', preset, presets())}")
    path = Path(out) / "campaign.toml" if Path(out).is_dir() else Path(out)
    source = presets()[canonical(preset)]
    tables = [
        table for table in source.parent.glob("*.csv") if table.name in source.read_text("utf-8")
    ]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(source.read_bytes())
        for table in tables:
            if not (path.parent / table.name).exists():
                (path.parent / table.name).write_bytes(table.read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Choose another name with --out.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    return path


def command(**options: Any) -> None:
    """Run `leaklab init`."""
    path = init(**options)
    print(f"Wrote {path}. Edit it, then: leaklab run {path}")
