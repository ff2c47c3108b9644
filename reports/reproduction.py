"""Writing the page of `leaklab reproduce`, which repeats the experiments of PR-CPOA's paper."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..metrics.verdicts import VIOLATED
from .blocks import Entry, Finding, Notes, Page, Plot, Plots, Section, Table
from .drawing import reproduction_figures as figures
from .drawing import style
from .drawing.reproduction_figures import Tables
from .notation import ALPHA, number
from .page import publish


def write_reproduction(tables: Tables, page: Path, seed: int) -> None:
    """Write `page`, with figures/ and tables/ beside it."""
    with style.publication_style():
        sections = [_figures(tables), _checks(tables), _counts(tables)]
        publish(Page(_finding(tables, seed), sections), page)


def _plot(tables: Tables, draw: Callable[[Axes, Tables], None], title: str, caption: str) -> Plot:
    def figure() -> Figure:
        axes = style.column_axes(2.6)
        draw(axes, tables)
        return style.figure_of(axes)

    return Plot(draw.__name__, title, caption, figure)


def _finding(tables: Tables, seed: int) -> Finding:
    holds, verdicts = tables["checks"]["holds"], tables["attacks"]["verdict"]
    lede = (
        f"{holds.sum()} of the {len(holds)} checks of accuracy and complexity hold. Attacks exceed "
        f"the privacy bound at {(verdicts == VIOLATED).sum()} of the {len(verdicts)} points, "
        "though the paper's experiment does not meet its theorem's premises."
    )
    network = (
        "The paper's: 20 agents on a directed cycle, each with one more random link in every "
        "round, and K1 = 10, K2 = 20."
    )
    data = "Each table of measurements is beside this page as a CSV file."
    notes = Notes("", [("Network", network), ("Seed", str(seed)), ("Data", data)])
    return Finding("reproduce", "PR-CPOA's evaluation, reproduced", lede, "", [], notes)


def _figures(tables: Tables) -> Section:
    diadsp = tables["diadsp"].iloc[-1]
    convergence = (
        "The rounds that each ε takes, and the worst agent's true error by then. Agents test for "
        "stopping every 19 rounds, so several ε can share a round count. DiaDSP, averaged over "
        f"{diadsp['runs']:.0f} runs, is still off by {number(diadsp['error'], 2)} in round "
        f"{diadsp['round']:.0f}."
    )
    privacy = (
        "Lines are the published bound at p = 0.8 and unit variance. Markers are measured over "
        f"{tables['attacks']['trials'].max():,.0f} trials; one whose bar lies above the line of "
        "its colour beats the bound. As in the paper's experiment, refunds are not made to exceed "
        f"{ALPHA}, which the theorem assumes. The paper preset tests it with that premise met."
    )
    robustness = (
        "The distance of the worst agent from the average coefficient vector, when links fail and "
        f"their senders know it: the median of {tables['robustness']['runs'].max()} runs, with the "
        "10% to 90% band."
    )
    plots = [
        _plot(tables, figures.convergence, "Convergence", convergence),
        _plot(tables, figures.privacy, "Privacy", privacy),
        _plot(tables, figures.robustness, "Robustness", robustness),
    ]
    return Section("figures", "Figures", "The paper's figures", [Plots(plots)])


def _checks(tables: Tables) -> Section:
    rows = [
        [
            *(Entry(row["claim"]), Entry(row["measure"])),
            *(Entry(number(row["measured"])), Entry(number(row["limit"]))),
            Entry("holds" if row["holds"] else "fails"),
        ]
        for row in tables["checks"].to_dict("records")
    ]
    columns = ["Claim", "Measure", "Measured", "Limit", "Result"]
    accuracy = (
        f"{tables['accuracy']['problem'].nunique()} draws of the objectives at each ε, against the "
        "minimum found from the derivative."
    )
    evaluations = (
        "On 1 / (1 + (kx)²) at ε = 10⁻¹⁰. The paper's doubling rule can be fooled, so leaklab "
        "confirms it on a dense sample. That is still O(m), but at low degrees it is nearly all of "
        "the cost."
    )
    rounds = (
        "PR-CPOA with a fitted line, and ASY-SONATA on the first draw. A broadcast of PR-CPOA "
        "holds three vectors of m + 1 numbers and a weight; one of ASY-SONATA holds two numbers."
    )
    plots = [
        _plot(tables, figures.accuracy, "Accuracy", accuracy),
        _plot(tables, figures.evaluations, "Evaluations", evaluations),
        _plot(tables, figures.rounds, "Rounds", rounds),
    ]
    table = Table("Checks", "", columns, rows, name="checks", text_columns=2)
    return Section("checks", "Checks", "Accuracy and complexity", [table, Plots(plots)])


def _counts(tables: Tables) -> Section:
    first = tables["accuracy"].query("problem == 0").merge(tables["asy_sonata"], on="epsilon")
    columns = {
        "ε": "epsilon",
        "Degree m": "degree",
        "Rounds": "rounds",
        "Evaluations": "evaluations",
        "SDP iterations": "sdp_iterations",
        "True error": "error",
    }
    rows = [
        [
            *(Entry(number(row[column])) for column in columns.values()),
            Entry(number(row["wakeups"]) if row["wakeups"] > 0 else "not reached"),
        ]
        for row in first.to_dict("records")
    ]
    text = (
        "ASY-SONATA hides nothing, finds only a stationary point, and has no stopping rule: it is "
        "given the best of several step sizes and told when it has arrived. Each wake-up is one "
        "gradient and one broadcast."
    )
    table = Table("Counts", "On the first draw.", [*columns, "ASY-SONATA wake-ups"], rows, "counts")
    return Section("counts", "Counts", "Counts per agent", [text, table])
