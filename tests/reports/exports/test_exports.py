import html
import re
import string
import subprocess

from markdown_it import MarkdownIt

from leaklab.reports.blocks import Entry, Table
from leaklab.reports.exports import typeset

AWKWARD = [
    *string.punctuation,
    "[1]",
    "*a*",
    "a--b",
    "x\n\ny",
    r"\input{x}",
    "&amp;",
    "Łódź ß ő 😀",
]


def awkward_table(labels):
    rows = [[Entry(text), Entry(text)] for text in [*AWKWARD, *labels]]
    return Table(labels[0], labels[3], ["[a]", labels[0]], rows, "awkward")


def test_every_exported_table_compiles_with_pdflatex(made, labels, tool, tmp_path):
    pdflatex = tool("pdflatex")
    folders = [made(name).path.parent / "tables" for name in ("paper", "hostile")]
    tables = [path.read_text("utf-8") for folder in folders for path in folder.glob("*.tex")]
    assert len(tables) >= 10
    body = "\\clearpage\n".join([*tables, typeset.latex(awkward_table(labels))])
    (tmp_path / "all.tex").write_text(
        "\\documentclass[twocolumn]{article}\\usepackage{booktabs,graphicx}\n"
        f"\\begin{{document}}\n{body}\\end{{document}}\n",
        "utf-8",
    )
    command = [
        pdflatex,
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-no-shell-escape",
        "all.tex",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull \\hbox" not in done.stdout


def test_latex_keeps_a_label_as_text_and_sets_powers_as_maths():
    assert typeset.latex_text("A & B_1 <b>$") == r"A \& B\_1 \textless{}b\textgreater{}\$"
    assert typeset.latex_text("Zürich 10⁻¹¹") == r"Z\"{u}rich 10$^{-11}$"


def test_markdown_renders_back_to_the_labels(labels):
    markdown = typeset.markdown(awkward_table(labels))
    cells = re.findall(r"<td[^>]*>(.*?)</td>", MarkdownIt().enable("table").render(markdown))
    assert not any("<" in cell for cell in cells)
    assert list(map(html.unescape, cells[::2])) == [" ".join(t.split()) for t in AWKWARD + labels]


def test_an_exported_table_explains_its_own_marks(made):
    text = (made("paper").path.parent / "tables" / "matrix-component.md").read_text("utf-8")
    caption, _, _, _, first, *_ = text.splitlines()
    assert first.startswith("| pr-cpoa | 8.63% |") and "% V |" in first
    assert "V: violated" in caption and "R: respected by this attack only" in caption
