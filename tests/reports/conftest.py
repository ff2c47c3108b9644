"""Small runs and their reports, each made once."""

import os
import shutil
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import pytest

from leaklab.campaigns import Result
from leaklab.reports.drawing.style import publication_style
from leaklab.reports.page import compose, publish
from support.campaigns import quiet_run

LABELS = ["A & B_1 <b>$", "=1+1", "_x", "[a]|b\\c $d$", "Zürich 東京", "W" * 70 + " the end"]


def _campaigns(folder):
    ring = zip(LABELS, LABELS[1:] + LABELS[:1], strict=True)
    graph = folder / "graph.csv"
    graph.write_text("source,target\n" + "".join(f'"{a}","{b}"\n' for a, b in ring), "utf-8")
    small = {"trials": 400, "alpha": [1e-3], "network": {"agents": 5}, "secrets": {"sizes": [3]}}
    small["adversary"] = ["sum-residuals"]
    covered = {"name": "pr-cpoa", "min_share": 1e-3}
    return {
        "paper": small
        | {
            "trials": 1500,
            "alpha": [1e-3, 0.1],
            "secrets": {"sizes": [5, 9]},
            "defense": [covered, "none", "one-shot", "mo-murray"],
            "adversary": ["sum-residuals", "l-guess-pooled", "null-ml"],
        },
        "hostile": small
        | {
            "defense": [covered | {"label": LABELS[0]}]
            + [{"name": "one-shot", "label": label} for label in LABELS[1:]],
            "adversary": [{"name": "sum-residuals", "label": "-it's <i>"}],
        },
        "coalition": small
        | {
            "network": {"kind": "file", "path": str(graph)},
            "observation": {"kind": "coalition", "members": [LABELS[0], LABELS[2]]},
            "defense": ["pr-cpoa", "dp-laplace"],
        },
        "objectives": small | {"secrets": {"kind": "paper", "epsilon": 1e-3}},
        "sweep": small
        | {
            "trials": 60,
            "observation": {"p": [0.3, 0.6, 0.9]},
            "defense": [covered | {"k1": 2, "k2": [4, 5, 6], "noise": ["uniform", "normal"]}],
        },
        "rare": small
        | {"estimator": "importance", "observation": {"p": 0.3}, "defense": ["masked-shares"]},
        "curious": {
            "trials": 400,
            "alpha": [0.1],
            "network": {"kind": "ring", "agents": 5, "weights": "metropolis"},
            "secrets": {"kind": "normal", "sizes": [1]},
            "observation": {"members": [["1"], ["2"]]},
            "defense": [{"name": "muffliato", "rounds": 1, "noise_std": 0.5}],
            "adversary": ["optimal-linear"],
            "claim": [{"quantity": "mu", "bound": 0.5, "sensitivity": 1.0}],
        },
        "one-trial": small | {"trials": 1},
        "blind": small | {"adversary": ["blind"], "alpha": [10 ** (-k / 5) for k in range(50)]},
    }


@dataclass
class Made:
    run: Result

    @cached_property
    def page(self):
        return compose([self.run])

    @cached_property
    def path(self) -> Path:
        with publication_style():
            publish(self.page, path := self.run.folder / "report.html")
        return path

    def section(self, anchor):
        return next(section for section in self.page.sections if section.anchor == anchor)

    def table(self, name):
        """Its entries, by the heading of the row and of the column."""
        table = next(table for table in self.page.tables if table.name == name)
        return {row[0].text: dict(zip(table.columns, row, strict=True)) for row in table.rows}

    def axes(self, name):
        with publication_style():
            return next(plot for plot in self.page.plots if plot.name == name).draw().axes[0]


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    campaigns = _campaigns(folder)
    return cache(lambda name: Made(quiet_run(folder / name, campaigns[name])))


@pytest.fixture(scope="session")
def labels():
    return LABELS


@pytest.fixture(scope="session")
def tool():
    """The path of the first of these programs that is installed."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            give_up = pytest.fail if os.environ.get("LEAKLAB_REQUIRE_TOOLS") else pytest.skip
            give_up(f"this test needs {' or '.join(names)} on the PATH")
        return path

    return find
