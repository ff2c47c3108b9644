"""Write the reproduction's figures, and one page that holds them, from its tables alone."""

import base64
from importlib import resources
from pathlib import Path

import jinja2

from .drawing import style
from .drawing.reproduction_figures import FIGURES, Tables


def write_reproduction(tables: Tables, page: Path, seed: int) -> None:
    """Write `page`, and each figure as PDF and PNG in figures/ beside it."""
    folder, images = page.parent / "figures", {}
    folder.mkdir(parents=True, exist_ok=True)
    with style.publication_style(mathtext=True):
        for name, draw in FIGURES.items():
            axes = style.column_axes(2.6)
            draw(axes, tables)
            files = style.figure_files(style.figure_of(axes))
            for suffix, content in files.items():
                (folder / f"{name}.{suffix}").write_bytes(content)
            images[name] = base64.b64encode(files["png"]).decode()

    first = tables["accuracy"].query("problem == 0").merge(tables["asy_sonata"], on="epsilon")
    source = (resources.files(__package__) / "templates/reproduction.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    html = template.render(tables, images=images, counts=first.to_dict("records"), seed=seed)
    page.write_text(html, encoding="utf-8")
