"""Write the reproduction's figures, and one page that holds them, from its tables alone."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure

from .reproduction_figures import FIGURES, Tables

COLUMN_INCHES = (3.5, 2.6)
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.labelsize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    # TrueType outlines: publishers refuse matplotlib's default Type 3 fonts.
    "pdf.fonttype": 42,
}


def write_reproduction(tables: Tables, page: Path, seed: int) -> None:
    """Write `page`, and each figure as PDF and PNG in figures/ beside it."""
    folder, images = page.parent / "figures", {}
    folder.mkdir(parents=True, exist_ok=True)
    with sns.axes_style("whitegrid"), mpl.rc_context(STYLE):
        for name, draw in FIGURES.items():
            figure = Figure(figsize=COLUMN_INCHES, layout="constrained")
            draw(figure.subplots(), tables)
            figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
            figure.savefig(folder / f"{name}.png", dpi=300)
            images[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()

    first = tables["accuracy"].query("problem == 0").merge(tables["asy_sonata"], on="epsilon")
    source = (resources.files(__package__) / "templates/reproduction.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    html = template.render(tables, images=images, counts=first.to_dict("records"), seed=seed)
    page.write_text(html, encoding="utf-8")
