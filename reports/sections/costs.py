"""Privacy against utility: what each defense costs in rounds, traffic and accuracy."""

from matplotlib.figure import Figure

from .. import notation
from ..blocks import Block, Entry, Plot, Plots, Row, Section, Table
from ..drawing import charts, style
from ..notation import known, number
from ..study import MOST_SHOWN, Study, records

# An error of exactly 0 has no place on a log axis.
_LEAST_ERROR = 1e-17


def section(study: Study) -> Section:
    vectors = study.by_cell(study.strongest, "vector")
    rows: list[Row] = [
        vectors[cost["cell"]] | {"cost": cost} for cost in records(study.run.utility)
    ]
    blocks: list[Block] = []
    if rows:
        precisions = notation.listed(number(row["cost"]["precision"]) for row in rows)
        text = (
            "A defense can cost rounds, traffic and accuracy. Rounds and numbers sent are counted "
            f"until every agent is within {precisions} of the true average for good."
        )
        if late := [study.name(row["cell"]) for row in rows if not known(row["cost"]["rounds"])]:
            text += f" That did not happen in every trial for {notation.listed(late, 4)}."
        blocks = [text, Plots(_plots(study, rows)), _table(study, rows)]
    return Section("utility", "Utility", "Privacy against utility", blocks)


def _plots(study: Study, rows: list[Row]) -> list[Plot]:
    if len(rows) == 1:
        return []
    # A legend of more defenses than the tables show would crowd out the figure.
    shown = {study.cells[cell]["defense"] for cell in study.shown}
    rows = [row for row in rows if row["defense"] in shown]
    against = f"against disclosure of the whole vector at {notation.accuracy(study.alpha)}."
    plots = []
    if arrived := [row for row in rows if known(row["cost"]["rounds"])]:
        figure = _figure(study, arrived, "rounds", "Rounds to reach the average")
        plots.append(
            Plot("utility-rounds", "Speed", f"Rounds {against} Lower left is best.", figure)
        )
    caption = f"The error of the final average {against} Lower left is best."
    if any(row["cost"]["error"] < _LEAST_ERROR for row in rows):
        caption += f" Errors below {number(_LEAST_ERROR)} are drawn there."
    figure = _figure(study, rows, "error", "Error of the final average")
    return [*plots, Plot("utility-error", "Accuracy", caption, figure)]


def _figure(study: Study, rows: list[Row], cost: str, label: str) -> Figure:
    axes = style.column_axes(2.2)
    log, few = charts.rate_axis(axes, "y", rows), len(rows) <= MOST_SHOWN
    by_cell = len(study.cells) <= charts.MOST_SERIES
    groups = {study.name(c): [c] for c in study.shown} if by_cell else study.defenses
    keys, limits = [], False
    for place, (name, cells) in enumerate(groups.items()):
        # Scope is a matter of claims, and this figure shows none.
        members = set(cells)
        group: list[Row] = [row | {"bound": None} for row in rows if row["cell"] in members]
        if group:
            look = charts.series_look(place)
            keys.append(charts.key(name, **look))
            # Later markers are smaller, so that two defenses with one cost can both be seen.
            size = 7.5 - 4 * place / max(len(groups) - 1, 1) if by_cell else 4
            look |= {"ms": size} if few else {"ms": 2.5, "alpha": 0.4, "mew": 0.4}
            costs = [max(row["cost"][cost], _LEAST_ERROR) for row in group]
            limits |= charts.draw_rates(axes, "y", costs, group, look, log, intervals=few)
    costs = [max(row["cost"][cost], _LEAST_ERROR) for row in rows]
    if cost == "error":
        charts.log_axis(axes, "x", min(costs), max(costs))
    else:
        charts.value_axis(axes, [0, *costs])
        axes.set_xlim(0, 1.08 * max(costs))
    if limits:
        keys.append(charts.key(charts.UPPER_LIMIT, marker="v", mfc="white", color=style.GREY))
    axes.set(xlabel=label, ylabel=charts.RATE_LABELS["vector"])
    style.add_legend(axes, keys)
    return style.figure_of(axes)


def _table(study: Study, rows: list[Row]) -> Table:
    body = []
    for row in (row for row in rows if row["cell"] in study.shown):
        cost = row["cost"]
        spent = [Entry("not reached", f"in {cost['rounds_run']:,} rounds"), Entry("")]
        if known(cost["rounds"]):
            spent = [Entry(number(cost["rounds"])), Entry(number(cost["numbers_sent"]))]
        error = Entry(number(cost["error"], 2), f"at worst {number(cost['worst_error'], 2)}")
        disclosed = Entry(notation.seen(row["estimate"]), notation.interval(row))
        body.append([study.heading(row["cell"]), disclosed, *spent, error])
    trials = notation.counted(min(row["cost"]["trials"] for row in rows), "trial")
    return Table(
        "Costs",
        f"Costs are means over {trials} of their own. Disclosure is by the strongest attack at "
        f"{notation.accuracy(study.alpha)}.{study.selection}",
        ["Defense", "Vector disclosed", "Rounds", "Numbers sent", "Error of the average"],
        body,
        name="utility",
    )
