"""The parts that a report page is built from.

Their text has no markup: the HTML, LaTeX and Markdown writers each escape it themselves. An anchor
is the HTML id by which a link finds a part.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The heading of the note at the top of a page that holds the remarks on the whole run.
ON_THE_RUN = "Notes on the run"


@dataclass(frozen=True)
class Entry:
    """One entry of a table: its `text`, with a smaller `detail` and perhaps a `verdict`.

    `shade` is a rate, which tints the entry darker the higher it is. `hint` is its tooltip, and
    `witness` is the anchor of a witness to link to.
    """

    text: str
    detail: str = ""
    verdict: str = ""
    out_of_scope: bool = False
    shade: float = 0.0
    hint: str = ""
    witness: str = ""


@dataclass(frozen=True)
class Table:
    """A table. Its first `text_columns` columns hold words, and the others numbers.

    If it has a `name`, it is also exported as LaTeX and Markdown. If `folded`, the page shows it
    collapsed.
    """

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    name: str = ""
    text_columns: int = 1
    folded: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", file_name(self.name))

    @classmethod
    def by_columns(
        cls, title: str, caption: str, columns: Mapping[str, Sequence[Entry]], **options: Any
    ) -> "Table":
        """Build a table from its columns, leaving out any that is empty."""
        filled = {
            heading: entries
            for heading, entries in columns.items()
            if any(entry.text or entry.verdict for entry in entries)
        }
        return cls(
            title, caption, list(filled), list(zip(*filled.values(), strict=True)), **options
        )

    def entries(self) -> Iterator[Entry]:
        """Yield all entries, row by row."""
        return (entry for row in self.rows for entry in row)


@dataclass(frozen=True)
class Plot:
    """A figure, which is made only when `draw` is called, and so can be made in another process.

    Call `draw` within `publication_style`. `data` has the numbers that the figure shows, which are
    saved as a CSV file.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[], "Figure"]
    data: Sequence[Mapping[str, object]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", file_name(self.name))


@dataclass(frozen=True)
class Plots:
    """Figures side by side, with a `legend` that explains all of them."""

    plots: Sequence[Plot]
    legend: str = ""


@dataclass(frozen=True)
class Notes:
    """A list of short remarks, each a pair of a subject and a text."""

    title: str
    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Code:
    """A block of code, which the page shows collapsed if it has a `title`."""

    text: str
    title: str = ""


@dataclass(frozen=True)
class Witness:
    """One trial or test that shows a violation, with the `command` that replays it."""

    anchor: str
    title: str
    summary: str
    command: str
    story: Sequence[str] = ()
    steps: Sequence[str] = ()
    outcome: Sequence[tuple[str, str]] = ()
    overheard: Table | None = None
    components: Table | None = None


@dataclass(frozen=True)
class Witnesses:
    """A list of witnesses, of which the `first` are in view and the `others` collapsed."""

    first: Sequence[Witness]
    others: Sequence[Witness]


Block = str | Table | Plots | Notes | Code | Witnesses


@dataclass(frozen=True)
class Section:
    """A section of the page, which is left out if it has no blocks.

    `label` is its name in the list of contents.
    """

    anchor: str
    label: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, kw_only=True)
class Card:
    """A box at the top of the page that shows a measured value beside its claimed bound.

    `bound` and `estimate` are the lengths of its two bars, from 0 to 1.
    """

    title: str
    conditions: str
    found: Entry
    estimate: float
    facts: list[str]
    claim_label: str = "No claim"
    claimed: str = ""
    bound: float = 0.0


@dataclass(frozen=True)
class Finding:
    """The top of a page: its title, its opening paragraph (`lede`), and how certain that is."""

    about: str
    title: str
    lede: str
    certainty: str
    cards: Sequence[Card]
    notes: Notes
    # Questions, each with a paragraph that answers it and then a list of details.
    answers: Sequence[tuple[str, Sequence[str]]] = ()


@dataclass(frozen=True)
class Page:
    """A whole report."""

    finding: Finding
    sections: Sequence[Section]

    @property
    def tables(self) -> list[Table]:
        """The tables of all sections."""
        return [block for block in self._blocks() if isinstance(block, Table)]

    @property
    def plots(self) -> list[Plot]:
        return [
            plot for block in self._blocks() if isinstance(block, Plots) for plot in block.plots
        ]

    def cited_witnesses(self) -> list[str]:
        entries = [card.found for card in self.finding.cards]
        entries += [entry for table in self.tables for entry in table.entries()]
        return [entry.witness for entry in entries if entry.witness]

    def _blocks(self) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)


def file_name(name: str) -> str:
    """Make a name safe for a file, since it may contain a user's key or metric."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name)
