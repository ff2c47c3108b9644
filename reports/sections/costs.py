"""Privacy against utility: what each defense costs in rounds, traffic and accuracy."""

from dataclasses import dataclass, replace

from matplotlib.axes import Axes

from .. import notation, reading
from ..blocks import Block, Entry, Plot, Plots, Section, Table
from ..drawing import charts, style
from ..notation import number
from ..ranking import WHOLE, grouped
from ..reading import Scored
from ..records import Cost
from ..study import MOST_SHOWN, NOT_ATTACKED, Study

# An error of exactly 0 has no place on a log axis, and nor has an infinite one.
_LEAST_ERROR, _MOST_ERROR = 1e-17, 1e200


@dataclass(frozen=True)
class _Trade:
    """What a cell discloses, unless no attack fits it, and what it costs."""

    cell: int
    disclosed: Scored | None
    cost: Cost


def section(study: Study) -> Section:
    metric = WHOLE if study.tells(WHOLE) else study.lead.metric
    blocks: list[Block] = []
    if trades := _trades(study, metric):
        precisions = notation.listed(number(trade.cost.precision) for trade in trades)
        text = (
            "A defense can cost rounds, traffic and accuracy. Rounds and numbers sent are counted "
            f"until every agent is within {precisions} of the right answer for good."
        )
        if late := [study.cells[t.cell].defense for t in trades if t.cost.rounds is None]:
            text += f" Under {notation.listed(late, 4)}, some trials never got there."
        blocks = [text, Plots(_plots(study, metric, trades)), _table(study, metric, trades)]
    return Section("utility", "Utility", "Privacy against utility", blocks)


def _trades(study: Study, metric: str) -> list[_Trade]:
    # A defense that returns no answer has no error, and so no cost.
    table = study.run.utility.dropna(subset="error")
    strongest = study.by_cell(study.strongest, metric)
    trades = (
        _Trade(cell, strongest.get(cell) if study.attacked(metric, [cell]) else None, cost)
        for cell, cost in zip(table["cell"], reading.rows(Cost, table), strict=True)
    )
    # Cells that differ only in their observer cost the same, so the most disclosed stands for all.
    alike = grouped(trades, lambda trade: study.name(trade.cell, with_observer=False)).values()
    return [max(some, key=lambda t: t.disclosed.estimate if t.disclosed else -1) for some in alike]


def _plots(study: Study, metric: str, trades: list[_Trade]) -> list[Plot]:
    # A legend of more defenses than the tables show would crowd out the figure.
    shown = {study.cells[cell].defense for cell in study.shown}
    rows = {t.cell: t.disclosed for t in trades if t.disclosed and t.disclosed.defense in shown}
    if len(rows) < 2:
        return []
    costs = {trade.cell: trade.cost for trade in trades if trade.cell in rows}
    against = f"against disclosure of {study.subject(metric)} at {notation.accuracy(study.alpha)}."
    plots = []
    if rounds := {cell: cost.rounds for cell, cost in costs.items() if cost.rounds is not None}:
        axes = _scatter(study, rows, rounds)
        axes.set(
            xlabel="Rounds to reach the answer", ylabel=charts.rate_label(study.subject(metric))
        )
        charts.value_axis(axes, [0, *rounds.values()])
        axes.set_xlim(0, 1.08 * max(*rounds.values(), 1))
        caption = f"Rounds {against} Lower left is best."
        plots.append(Plot("utility-rounds", "Speed", caption, style.figure_of(axes)))
    errors = {cell: min(max(cost.error, _LEAST_ERROR), _MOST_ERROR) for cell, cost in costs.items()}
    caption = f"The error of the final answer {against} Lower left is best."
    if _LEAST_ERROR in errors.values():
        caption += f" Errors below {number(_LEAST_ERROR)} are drawn there."
    axes = _scatter(study, rows, errors)
    axes.set(xlabel="Error of the final answer", ylabel=charts.rate_label(study.subject(metric)))
    charts.log_axis(axes, "x", min(errors.values()), max(errors.values()))
    return [*plots, Plot("utility-error", "Accuracy", caption, style.figure_of(axes))]


def _scatter(study: Study, disclosed: dict[int, Scored], spent: dict[int, float]) -> Axes:
    """A cell has the same look in each figure, whether or not all others have `spent`."""
    axes = style.column_axes(2.2)
    # Scope is a matter of claims, and this figure shows none.
    rows = {cell: replace(disclosed[cell], bound=None) for cell in spent}
    log, few = charts.rate_axis(axes, "y", list(rows.values())), len(rows) <= MOST_SHOWN
    by_cell = len(disclosed) <= charts.MOST_SERIES
    groups = {study.name(cell): [cell] for cell in disclosed} if by_cell else study.defenses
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
    style.add_legend(axes, keys)
    return axes


def _table(study: Study, metric: str, trades: list[_Trade]) -> Table:
    def disclosed(row: Scored | None) -> Entry:
        if row is None:
            return Entry(NOT_ATTACKED)
        return Entry(notation.seen(row.estimate), notation.interval(row))

    def rounds(cost: Cost) -> Entry:
        if cost.rounds is None:
            return Entry("not reached", f"in {cost.rounds_run:,.0f} rounds")
        return Entry(number(cost.rounds))

    def error(cost: Cost) -> Entry:
        mean, worst = (notation.amount(one, digits=2) for one in (cost.error, cost.worst_error))
        return Entry(mean, f"at worst {worst}")

    listed = [t for t in trades if t.cell in study.shown or len(trades) <= MOST_SHOWN]
    costs = [trade.cost for trade in listed]
    columns = {
        "Defense": [study.heading(trade.cell) for trade in listed],
        "Disclosed": [disclosed(trade.disclosed) for trade in listed],
        "Rounds": [rounds(cost) for cost in costs],
        "Numbers sent": [Entry(number(c.numbers_sent) if c.numbers_sent else "") for c in costs],
        "Final error": [error(cost) for cost in costs],
    }
    trials = notation.counted(min(trade.cost.trials for trade in trades), "trial")
    caption = (
        f"Costs are means over {trials} of their own. Disclosure is of {study.subject(metric)}, "
        f"by the strongest attack at {notation.accuracy(study.alpha)}."
    )
    if len(listed) < len(trades):
        caption += study.selection
    return Table.by_columns("Costs", caption, columns, name="utility")
