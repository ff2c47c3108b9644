"""A run as its report sees it: the headline row, the cells that are shown, and their names."""

from collections.abc import Iterable
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from ..metrics.verdicts import NO_CLAIM, VIOLATED
from . import notation
from .blocks import Entry, Row
from .run_data import RunData
from .summary import headline_alpha

MOST_SHOWN = 16
_SAMPLE = 8


def records(table: pd.DataFrame) -> list[Row]:
    return cast("list[Row]", table.to_dict("records"))


def most_telling(rows: pd.DataFrame) -> Row:
    """A violation if there is one, in scope if possible; else the highest rate under a claim.

    All intervals of a run hold at once, so choosing among them after the fact is sound.
    """
    violated = rows["verdict"] == VIOLATED
    ranked = rows.assign(
        violated=violated,
        claimed=rows["bound"].notna(),
        covered=rows["in_scope"] & violated,
        merit=(rows["lower"] - rows["bound"]).where(violated, rows["estimate"]),
    )
    order = ["violated", "covered", "claimed", "merit", "in_scope", "attack"]
    return records(ranked.sort_values(order, ascending=False, kind="stable").head(1))[0]


class Study:
    """`key` tells runs apart on a page that compares several. `alpha` overrides the headline's."""

    def __init__(self, run: RunData, key: str = "", alpha: float | None = None) -> None:
        self.run, self.key, self.cells = run, key, run.cells
        self.scored = run.results[run.results["estimate"].notna()]
        self.alphas: list[float] = sorted(run.results["alpha"].dropna().unique().tolist())
        self.lead = self.leading_row(self.scored)
        self.alpha = float(self.lead["alpha"]) if alpha is None else alpha
        self.confidence = notation.confidence(run.manifest["confidence"])

    def leading_row(self, rows: pd.DataFrame) -> Row:
        """The widest violation, at the largest alpha in scope or else the smallest outside it."""
        return most_telling(rows[rows["alpha"] == headline_alpha(rows)])

    @cached_property
    def metrics(self) -> list[str]:
        """Those that have an alpha. The degree has none."""
        present = set(self.scored["metric"])
        return [metric for metric in notation.METRICS if metric in present and metric != "degree"]

    @cached_property
    def best(self) -> pd.DataFrame:
        """The highest rate of each cell, metric and alpha, over all trials."""
        ranked = self.scored.sort_values("estimate", ascending=False, kind="stable")
        return ranked.drop_duplicates(["cell", "metric", "alpha"]).sort_values(["cell", "alpha"])

    @property
    def strongest(self) -> pd.DataFrame:
        """A run of one trial has no held-out half, so there the best rows stand in."""
        return self.run.strongest if len(self.run.strongest) else self.best

    @cached_property
    def defenses(self) -> dict[str, list[int]]:
        """The cells of each defense's label."""
        cells: dict[str, list[int]] = {}
        for cell in self.cells:
            cells.setdefault(cell["defense"], []).append(cell["cell"])
        return cells

    @cached_property
    def peers(self) -> list[int]:
        """For each defense, its cell whose setting is nearest to the headline's."""
        lead = self.cells[self.lead["cell"]]

        def likeness(cell: int) -> tuple[bool, int]:
            swept = self.cells[cell]["swept"]
            shared = sum(lead["swept"].get(key) == value for key, value in swept.items())
            return self.cells[cell]["scene"] == lead["scene"], shared

        return [max(cells, key=likeness) for cells in self.defenses.values()]

    def few_peers(self, most: int) -> list[int]:
        """In their own order, and with the headline's cell among them."""
        return sorted(list(dict.fromkeys([self.lead["cell"], *self.peers]))[:most])

    @cached_property
    def shown(self) -> list[int]:
        """All cells, or of a large sweep the peers and a few from across its range of rates."""
        if len(self.cells) <= MOST_SHOWN:
            return list(range(len(self.cells)))
        peers = self.few_peers(MOST_SHOWN)
        ranked = self.at(self.strongest, "component").sort_values("estimate", kind="stable")["cell"]
        places = np.linspace(0, len(ranked) - 1, max(0, _SAMPLE - len(peers))).round().astype(int)
        return sorted({*peers, *ranked.iloc[places].tolist()})

    @property
    def selection(self) -> str:
        if len(self.shown) == len(self.cells):
            return ""
        return (
            f" Shown are {len(self.shown)} of the {len(self.cells):,} settings: the headline's, "
            "and others that span the run's defenses and rates."
        )

    def at(
        self, table: pd.DataFrame, metric: str, cells: Iterable[int] | None = None
    ) -> pd.DataFrame:
        """The rows of one metric at the page's alpha."""
        rows = table[table["metric"] == metric]
        rows = rows[rows["alpha"].isna() | (rows["alpha"] == self.alpha)]
        return rows if cells is None else rows[rows["cell"].isin(list(cells))]

    def by_cell(self, table: pd.DataFrame, metric: str) -> dict[int, Row]:
        return {row["cell"]: row for row in records(self.at(table, metric))}

    def blind(self, metric: str, alpha: float | None = None) -> dict[int, Row]:
        """The control's row in each cell, at the page's alpha unless another is given."""
        controls = [attack["attack"] for attack in self.run.attacks if attack["name"] == "blind"]
        rows = self.scored[self.scored["attack"].isin(controls) & (self.scored["metric"] == metric)]
        rows = rows[rows["alpha"].isna() | (rows["alpha"] == (alpha or self.alpha))]
        return {row["cell"]: row for row in records(rows)}

    def setting(self, cell: int) -> str:
        return notation.settings(self.cells[cell]["swept"])

    def name(self, cell: int) -> str:
        return _with_setting(self.cells[cell]["defense"], self.setting(cell))

    def attack_name(self, attack: int) -> str:
        described = self.run.attacks[attack]
        return _with_setting(described["adversary"], notation.settings(described["swept"]))

    def short_name(self, cell: int) -> str:
        """For a figure, where space is tight and a lone defense's name would fill every row."""
        return (self.setting(cell) if len(self.defenses) == 1 else "") or self.name(cell)

    def heading(self, cell: int) -> Entry:
        return Entry(self.cells[cell]["defense"], self.setting(cell))

    def anchor(self, row: Row) -> str:
        """Where a row's witness is on the page."""
        place = self.alphas.index(row["alpha"])
        return f"witness{self.key}-{row['cell']}-{row['attack']}-{row['metric']}-{place}"

    def entry(self, row: Row, with_interval: bool = True) -> Entry:
        """A measured rate with its verdict, which links to a witness if it is a violation."""
        verdict = "" if row["verdict"] == NO_CLAIM else row["verdict"]
        has_witness = verdict == VIOLATED and notation.known(row["witness"])
        return Entry(
            notation.seen(row["estimate"]),
            detail=notation.interval(row) if with_interval else "",
            verdict=verdict,
            out_of_scope=bool(verdict) and not row["in_scope"],
            shade=0.0 if with_interval else row["estimate"],
            hint="" if with_interval else notation.interval(row),
            witness=self.anchor(row) if has_witness else "",
        )


def rate_entry(value: float | None, blank: str = "") -> Entry:
    return Entry(notation.rate(value) if value is not None and notation.known(value) else blank)


def _with_setting(label: str, setting: str) -> str:
    return f"{label} ({setting})" if setting else label
