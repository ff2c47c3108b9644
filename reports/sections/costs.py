"""Privacy against utility: what each defense costs in rounds, traffic and accuracy."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import errors, notation, reading, scales
from ..blocks import Block, Entry, Plot, Plots, Section, Table
from ..drawing import along, charts
from ..drawing.along import Curve, Point
from ..entries import NOT_ATTACKED
from ..notation import number
from ..ranking import WHOLE, grouped
from ..records import AccuracyRecord, Cost
from ..scales import Axis, Scale
from ..settings import ROUNDS_HEARD, DefenseSetting, all_settings, drawn_settings
from ..spans import Span
from ..study import MOST_SHOWN, Study

_ROUNDS_RUN = Axis("round", "Rounds run")
_ROUNDS_NEEDED = Axis("rounds", "Rounds to reach the answer")


@dataclass(frozen=True)
class _Trade:
    """What one setting of a defense discloses to its worst observer, if known, and its costs."""

    setting: DefenseSetting
    cell: int
    disclosed: Span | None
    cost: Cost
    accuracy: AccuracyRecord | None

    @property
    def error(self) -> Span | None:
        """The final error, or None if it is only rounding or the run did not store it."""
        record = self.accuracy
        return errors.span_of(record) if record and not record.only_rounding else None

    @property
    def rounds(self) -> Span | None:
        return None if self.cost.rounds is None else Span.exactly(self.cost.rounds)


def section(study: Study) -> Section:
    """Build the section on privacy against utility, or for `leaklab compare` on convergence."""
    if study.calibrations:
        plots = _by_round(
            study, f"with the noise that {study.first_calibrations[0].statement} needs"
        )
        return Section(
            "utility", "Convergence", "Error against rounds", [Plots(plots)] * len(plots)
        )
    metric = WHOLE if study.tells(WHOLE) else study.lead.metric
    telling = scales.leading(study)[:1]
    scale = telling[0] if telling else scales.of_rate(study, metric)
    blocks: list[Block] = []
    if trades := _trades(study, scale):
        plots = _against(scale, trades) if telling else []
        plots += _by_round(
            study, "as near to the headline's setting as it goes" * _has_sweeps(study)
        )
        blocks = [_introduction(study, trades), *_ranking(study), Plots(plots)]
        blocks.append(_table(study, scale, trades))
    return Section("utility", "Utility", "Privacy against utility", blocks)


def _has_sweeps(study: Study) -> bool:
    return len(all_settings(study, ROUNDS_HEARD)) > len(study.defenses)


def _introduction(study: Study, trades: list[_Trade]) -> str:
    precisions = notation.listed(number(trade.cost.precision) for trade in trades)
    text = (
        "A defense can cost rounds, traffic and accuracy. Rounds and numbers sent are counted "
        f"until every agent is within {precisions} of the right answer for good."
    )
    if never_converged := [study.cells[t.cell].defense for t in trades if t.cost.rounds is None]:
        text += f" Under {notation.listed(never_converged, 4)}, some trials never got there."
    return text


def _ranking(study: Study) -> list[str]:
    records = {one.name: study.accuracy.get(one.cells[0]) for one in drawn_settings(study)}
    known = {name: record for name, record in records.items() if record}
    is_telling = len(known) > 1 and not all(record.only_rounding for record in known.values())
    return [errors.ranking(known)] if is_telling else []


def _trades(study: Study, scale: Scale) -> list[_Trade]:
    # A defense that returns no answer has no error, and so no cost.
    table = study.run.utility.dropna(subset="error")
    costs = dict(zip(table["cell"], reading.rows(Cost, table), strict=True))
    trades = []
    for setting in all_settings(study, ROUNDS_HEARD):
        spans = {cell: scale.by_cell[cell] for cell in setting.cells if cell in scale.by_cell}
        leaks = {cell: scale.leakage(span) for cell, span in spans.items()}
        if (cell := max(leaks, key=leaks.__getitem__, default=setting.cells[0])) in costs:
            disclosed = scale.worst(spans.values()) if spans else None
            trades.append(_Trade(setting, cell, disclosed, costs[cell], study.accuracy.get(cell)))
    return trades


def _against(scale: Scale, trades: list[_Trade]) -> list[Plot]:

    def curves(cost_of: Callable[[_Trade], Span | None]) -> list[Curve]:
        return [
            Curve(
                own[0].setting.defense,
                place,
                [Point(t.disclosed, cost) for t in own if t.disclosed and (cost := cost_of(t))],
                line="-" if _is_one_sweep(own) else "",
            )
            for place, own in grouped(trades, lambda trade: trade.setting.place).items()
        ][: 2 * charts.MOST_SERIES]

    best = f"Lower {'left' if scale.is_maximum else 'right'} is best."
    against = scale.words
    caption = f"The error of the final answer against the {against}. {best}"
    if exact := [t.setting.defense for t in trades if t.accuracy and t.accuracy.only_rounding]:
        caption += f" Left out, as their error is only rounding: {notation.listed(exact, 4)}."
    return [
        *along.plot(
            "utility-error",
            "Accuracy",
            caption,
            curves(lambda t: t.error),
            scale.axis,
            errors.ERROR,
        ),
        *along.plot(
            "utility-rounds",
            "Speed",
            f"Rounds against the {against}. {best}",
            curves(lambda trade: trade.rounds),
            scale.axis,
            _ROUNDS_NEEDED,
        ),
    ]


def _is_one_sweep(trades: list[_Trade]) -> bool:
    """Whether these settings are few and differ in one key alone, so that a line may join them."""
    return len(trades) <= MOST_SHOWN // 2 and all(t.setting.keys.count(" = ") == 1 for t in trades)


def _by_round(study: Study, which_setting: str) -> list[Plot]:
    curves = [
        Curve(
            one.name,
            one.place,
            _until_reached(study, record),
        )
        for one in drawn_settings(study)
        if (record := study.accuracy.get(one.cells[0]))
    ]
    if all(len(curve.points) < 2 for curve in curves):
        return []
    caption = (
        f"The error of what the agents hold after each round, with its {study.confidence} interval."
    )
    if which_setting:
        caption += f" Each defense is shown {which_setting}."
    return along.plot(
        "error-rounds", "Error against rounds", caption, curves, _ROUNDS_RUN, errors.ERROR
    )


def _until_reached(study: Study, record: AccuracyRecord) -> list[Point]:
    """Return the error by round, up to where it stays below the run's precision."""
    precision = study.run.utility["precision"].min()
    above = [place for place, (_, error, *_) in enumerate(record.by_round) if error > precision]
    kept = record.by_round[: above[-1] + 2] if above else []
    return [Point(Span.exactly(int(now)), Span(*error)) for now, *error in kept]


def _table(study: Study, scale: Scale, trades: list[_Trade]) -> Table:
    def disclosed(span: Span | None) -> Entry:
        if span is None:
            return Entry(NOT_ATTACKED if scale.axis.is_rate else "not known")
        return scale.entry(span)

    def rounds(trade: _Trade) -> Entry:
        if trade.cost.rounds is not None:
            return Entry(number(trade.cost.rounds))
        if trade.accuracy and trade.accuracy.rounds:
            return Entry(number(trade.accuracy.rounds), "a whole run")
        return Entry("not reached", f"in {trade.cost.rounds_run:,.0f} rounds")

    def numbers(trade: _Trade) -> Entry:
        sent = trade.cost.numbers_sent or (trade.accuracy.numbers_sent if trade.accuracy else None)
        return Entry(number(sent) if sent else "")

    def error(trade: _Trade) -> Entry:
        if trade.accuracy:
            return errors.entry(trade.accuracy)
        return Entry(notation.amount(trade.cost.error, digits=2), "largest, from few trials")

    shown = set(study.shown)
    listed = [t for t in trades if shown.intersection(t.setting.cells) or len(trades) <= MOST_SHOWN]
    leak = "Disclosed" if scale.axis.is_rate else notation.capitalised(scale.name.replace("-", " "))
    columns = {
        "Defense": [Entry(trade.setting.defense, trade.setting.keys) for trade in listed],
        leak: [disclosed(trade.disclosed) for trade in listed],
        "Rounds": list(map(rounds, listed)),
        "Numbers sent": list(map(numbers, listed)),
        "Final error": list(map(error, listed)),
    }
    trials = notation.counted(min(trade.cost.trials for trade in trades), "trial")
    caption = (
        f"The {scale.words} is that of the worst observer. Rounds "
        f"and numbers are means over {trials} of their own."
    )
    if any(trade.error for trade in listed):
        caption += f" The error is a root mean square, with its {study.confidence} interval."
    if len(listed) < len(trades):
        caption += study.selection
    return Table.by_columns("Costs", caption, columns, name="utility")
