"""Writing tables as LaTeX and Markdown, with users' labels escaped."""

import re
import unicodedata

from ..blocks import Entry, Table
from ..notation import INFINITY, LOWERED, MINUS, SUPERSCRIPT, TIMES, joined

_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    # After \\ or \toprule, a bracket or a star would be read as an argument.
    **{c: f"{{{c}}}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"{}\`{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
    "†": r"$^\dagger$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    INFINITY: r"$\infty$",
    TIMES: r"$\times$",
    MINUS: "$-$",
    "\N{NO-BREAK SPACE}": "~",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.upper()}"): f"$\\{name}$"
        for name in ("alpha", "beta", "gamma", "delta", "epsilon", "mu", "rho", "sigma", "phi")
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_VERDICT_KEY = {"violated": "V", "respected": "R", "unresolved": "U"}


def latex(table: Table) -> str:
    """Return a LaTeX float that needs booktabs and graphicx, and shrinks to fit the page."""
    numeric = len(table.columns) - table.text_columns
    header, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in _grid(table))
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table*}",
        r"\centering\small",
        rf"\caption{{{latex_text(_caption(table))}}}",
        rf"\label{{tab:{table.name}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{'l' * table.text_columns}{'r' * numeric}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def markdown(table: Table) -> str:
    """Return the table and its caption as Markdown."""
    header, *body = (f"| {' | '.join(map(markdown_text, row))} |" for row in _grid(table))
    rule = "|" + ":--|" * table.text_columns + "--:|" * (len(table.columns) - table.text_columns)
    return "\n".join([markdown_text(_caption(table)), "", header, rule, *body]) + "\n"


def latex_text(text: str) -> str:
    text = unicodedata.normalize("NFC", _one_line(text))
    pieces = re.findall(f"{SUPERSCRIPT.pattern}|.", text)
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_piece, pieces)))


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", _one_line(text))


def _latex_piece(piece: str) -> str:
    if SUPERSCRIPT.fullmatch(piece):
        return f"$^{{{piece.translate(LOWERED)}}}$"
    if piece in _LATEX or piece.isascii():
        return _LATEX.get(piece, piece)
    parts = unicodedata.normalize("NFD", piece)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX print the character itself. pdfLaTeX would fail, so it prints the code.
    return rf"\ifdefined\Umathchar {piece}\else{{[}}U+{ord(piece):04X}{{]}}\fi{{}}"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f-\x9f\u2028\u2029]+", " ", text)


def _grid(table: Table) -> list[list[str]]:
    return [list(table.columns), *([_plain(entry) for entry in row] for row in table.rows)]


def _plain(entry: Entry) -> str:
    verdict = _VERDICT_KEY.get(entry.verdict, "") if entry.text else entry.verdict
    mark = f"{verdict}†" if entry.out_of_scope else verdict
    detail = f"({entry.detail})" if entry.detail else ""
    return joined(entry.text, detail, mark, by=" ") if entry.text else joined(mark, detail, by=" ")


def _caption(table: Table) -> str:
    entries = list(table.entries())
    verdicts = {entry.verdict for entry in entries if entry.text}
    marks = [
        f"{letter}: {verdict}{' by this attack only' if verdict == 'respected' else ''}."
        for verdict, letter in _VERDICT_KEY.items()
        if verdict in verdicts
    ]
    if any(entry.out_of_scope for entry in entries):
        marks.append("†: outside the claim's scope.")
    if any(entry.text == "n/a" for entry in entries):
        marks.append("n/a: the attack does not fit the defense.")
    return joined(f"{table.title}.", table.caption, *marks, by=" ")
