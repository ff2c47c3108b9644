"""Privacy against utility: what each defense costs in rounds, traffic and accuracy."""

from dataclasses import replace

from matplotlib.axes import Axes

from .. import notation, reading
from ..blocks import Block, Entry, Plot, Plots, Section, Table
from ..drawing import charts, style
from ..notation import number
from ..ranking import WHOLE, grouped
from ..reading import Scored
from ..records import Cost
from ..study import MOST_SHOWN, Study

# An error of exactly 0 has no place on a log axis.
_LEAST_ERROR = 1e-17


def section(study: Study) -> Section:
    disclosed, table = study.by_cell(study.strongest, WHOLE), study.run.utility
    # A defense that returns no answer has no error, and so no cost.
    table = table[table["error"].notna() & table["cell"].isin(disclosed)]
    costs: dict[int, Cost] = dict(zip(table["cell"], reading.rows(Cost, table), strict=True))
    # Cells that differ only in their observer cost the same, so the most disclosed stands for all.
    alike = grouped(costs, lambda cell: study.name(cell, with_observer=False)).values()
    worst = (max(cells, key=lambda cell: disclosed[cell].estimate) for cells in alike)
    costs = {cell: costs[cell] for cell in worst}
    blocks: list[Block] = []
    if costs:
        precisions = notation.listed(number(cost.precision) for cost in costs.values())
        text = (
            "A defense can cost rounds, traffic and accuracy. Rounds and numbers sent are counted "
            f"until every agent is within {precisions} of the true average for good."
        )
        if late := [study.cells[c].defense for c, cost in costs.items() if cost.rounds is None]:
            text += f" That did not happen in every trial for {notation.listed(late, 4)}."
        blocks = [text, Plots(_plots(study, disclosed, costs)), _table(study, disclosed, costs)]
    return Section("utility", "Utility", "Privacy against utility", blocks)


def _plots(study: Study, disclosed: dict[int, Scored], costs: dict[int, Cost]) -> list[Plot]:
    if len(costs) == 1:
        return []
    # A legend of more defenses than the tables show would crowd out the figure.
    shown = {study.cells[cell].defense for cell in study.shown}
    costs = {cell: cost for cell, cost in costs.items() if study.cells[cell].defense in shown}
    against = f"against disclosure of {study.subject(WHOLE)} at {notation.accuracy(study.alpha)}."
    plots = []
    if rounds := {cell: cost.rounds for cell, cost in costs.items() if cost.rounds is not None}:
        axes = _scatter(study, disclosed, rounds, "Rounds to reach the average")
        charts.value_axis(axes, [0, *rounds.values()])
        axes.set_xlim(0, 1.08 * max(*rounds.values(), 1))
        caption = f"Rounds {against} Lower left is best."
        plots.append(Plot("utility-rounds", "Speed", caption, style.figure_of(axes)))
    errors = {cell: min(max(cost.error, _LEAST_ERROR), 1e200) for cell, cost in costs.items()}
    caption = f"The error of the final average {against} Lower left is best."
    if _LEAST_ERROR in errors.values():
        caption += f" Errors below {number(_LEAST_ERROR)} are drawn there."
    axes = _scatter(study, disclosed, errors, "Error of the final average")
    charts.log_axis(axes, "x", min(errors.values()), max(errors.values()))
    return [*plots, Plot("utility-error", "Accuracy", caption, style.figure_of(axes))]


def _scatter(
    study: Study, disclosed: dict[int, Scored], spent: dict[int, float], label: str
) -> Axes:
    axes = style.column_axes(2.2)
    # Scope is a matter of claims, and this figure shows none.
    rows = {cell: replace(disclosed[cell], bound=None) for cell in spent}
    log, few = charts.rate_axis(axes, "y", list(rows.values())), len(rows) <= MOST_SHOWN
    by_cell = len(spent) <= charts.MOST_SERIES
    groups = {study.name(c): [c] for c in spent} if by_cell else study.defenses
    keys, limits = [], False
    for place, (name, cells) in enumerate(groups.items()):
        if group := [cell for cell in cells if cell in spent]:
            look = charts.series_look(place)
            keys.append(charts.key(name, **look))
            size = charts.marker_size(place, len(groups)) if by_cell else 4
            look |= {"ms": size} if few else {"ms": 2.5, "alpha": 0.4, "mew": 0.4}
            x, y = [spent[cell] for cell in group], [rows[cell] for cell in group]
            limits |= charts.draw_rates(axes, "y", x, y, look, log, intervals=few)
    if limits:
        keys.append(charts.key(charts.UPPER_LIMIT, marker="v", mfc="white", color=style.GREY))
    axes.set(xlabel=label, ylabel=charts.rate_label(study.subject(WHOLE)))
    style.add_legend(axes, keys)
    return axes


def _table(study: Study, disclosed: dict[int, Scored], costs: dict[int, Cost]) -> Table:
    body = []
    for cell in (cell for cell in costs if cell in study.shown or len(costs) <= MOST_SHOWN):
        cost, row = costs[cell], disclosed[cell]
        spent = [Entry("not reached", f"in {cost.rounds_run:,.0f} rounds"), Entry("")]
        if cost.rounds is not None:
            spent = [Entry(number(cost.rounds)), Entry(number(cost.numbers_sent or 0))]
        mean, worst = (notation.amount(one, digits=2) for one in (cost.error, cost.worst_error))
        rate = Entry(notation.seen(row.estimate), notation.interval(row))
        body.append([study.heading(cell), rate, *spent, Entry(mean, f"at worst {worst}")])
    trials = notation.counted(min(cost.trials for cost in costs.values()), "trial")
    return Table(
        "Costs",
        f"Costs are means over {trials} of their own. Disclosure is by the strongest attack at "
        f"{notation.accuracy(study.alpha)}.{study.selection * (len(body) < len(costs))}",
        ["Defense", "Vector disclosed", "Rounds", "Numbers sent", "Error of the average"],
        body,
        name="utility",
    )
