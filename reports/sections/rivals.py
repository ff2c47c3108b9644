"""PR-CPOA against the naive vector extensions, trial by trial."""

from matplotlib import ticker
from matplotlib.figure import Figure

from .. import notation
from ..blocks import Block, Entry, Plot, Plots, Row, Section, Table
from ..drawing import charts, style
from ..notation import METRICS, listed
from ..study import MOST_SHOWN, Study, records

_LESS, _MORE, _UNDECIDED = "PR-CPOA leaks less", "PR-CPOA leaks more", "undecided"
_LOOKS = {
    _LESS: {"color": style.BLUE, "marker": "o"},
    _MORE: {"color": style.RED, "marker": "D"},
    _UNDECIDED: {"color": style.GREY, "marker": "s"},
}


def section(study: Study) -> Section:
    pairs = {metric: rows for metric in study.metrics if (rows := _pairs(study, metric))}
    blocks: list[Block] = []
    if pairs:
        plots = [
            Plot(
                f"paired-{metric}",
                METRICS[metric].capitalize(),
                f"PR-CPOA's rate minus the rival's at {notation.accuracy(study.alpha)}, with its "
                "interval. Left of zero, PR-CPOA is the more private.",
                _figure(study, rows),
            )
            for metric, rows in pairs.items()
        ]
        blocks = [
            "Both defenses faced the same secrets and the same overheard rounds, each under its "
            f"own strongest attack. {_outcome(study)}",
            *_caveats(study, next(iter(pairs.values()))),
            Plots(plots),
            _table(study, pairs),
        ]
    return Section("rivals", "Naive extensions", "PR-CPOA against the naive extensions", blocks)


def in_brief(study: Study) -> list[tuple[str, str]]:
    if not (outcome := _outcome(study)):
        return []
    if endless := _endless(study, _pairs(study, "component")):
        outcome += f" Listening was cut short for {listed(endless)}."
    return [("Naive extensions", outcome)]


def _pairs(study: Study, metric: str) -> list[Row]:
    """Those of the cells shown, led by the cell nearest to the headline's."""
    rows = records(study.at(study.run.paired, metric))
    rows = [row for row in rows if row["cell"] in study.shown] or rows
    return sorted(rows, key=lambda row: row["cell"] not in study.peers)[:MOST_SHOWN]


def _side(row: Row) -> str:
    return _LESS if row["upper"] < 0 else _MORE if row["lower"] > 0 else _UNDECIDED


def _outcome(study: Study) -> str:
    """Which rivals one PR-CPOA cell beats and which beat it. Like metrics share a sentence."""
    outcomes: dict[str, list[str]] = {}
    for metric in study.metrics:
        if not (rows := _pairs(study, metric)):
            continue
        ours = rows[0]["cell"]
        sides: dict[str, list[str]] = {}
        for row in (row for row in rows if row["cell"] == ours):
            sides.setdefault(_side(row), []).append(study.name(row["rival_cell"]))
        words = {
            _LESS: "leaks less than",
            _MORE: "leaks more than",
            _UNDECIDED: "is too close to call against",
        }
        clauses = [f"{words[side]} {listed(sides[side])}" for side in words if side in sides]
        outcomes.setdefault(f"{study.name(ours)} {'; it '.join(clauses)}", []).append(
            METRICS[metric]
        )
    return " ".join(f"On {listed(metrics)}, {outcome}." for outcome, metrics in outcomes.items())


def _endless(study: Study, rows: list[Row]) -> list[str]:
    """The rivals that have no last round of noise, which is what a floor needs."""
    rivals = [study.cells[row["rival_cell"]] for row in rows]
    return [f"{c['defense']} ({c['rounds']:,} rounds)" for c in rivals if c["floor"] is None]


def _caveats(study: Study, shown: list[Row]) -> list[str]:
    caveats = []
    if endless := _endless(study, shown):
        caveats.append(
            "A defense whose noise never ends is listened to for a set number of rounds only: "
            f"here {listed(endless)}. An adversary who listens longer may learn more."
        )
    sides = [_side(row) for row in records(study.at(study.run.paired, "component"))]
    if len({row["cell"] for row in shown}) > 1 or len(sides) > len(shown):
        caveats.append(
            f"Over all {len(sides):,} pairs of settings, PR-CPOA leaks fewer single components in "
            f"{sides.count(_LESS):,} and more in {sides.count(_MORE):,}; "
            f"{sides.count(_UNDECIDED):,} are undecided."
        )
    return caveats


def _label(study: Study, row: Row, rows: list[Row]) -> str:
    if len({other["cell"] for other in rows}) == 1:
        return study.name(row["rival_cell"])
    ours, theirs = (study.cells[row[cell]]["swept"] for cell in ("cell", "rival_cell"))
    own = notation.settings({key: value for key, value in theirs.items() if key not in ours})
    return f"{study.name(row['cell'])} vs {row['rival']}" + (f" ({own})" if own else "")


def _figure(study: Study, rows: list[Row]) -> Figure:
    axes, places = charts.row_axes([_label(study, row, rows) for row in rows])
    axes.axvline(0, color=style.INK, lw=0.8)
    for place, row in zip(places, rows, strict=True):
        charts.draw_rates(axes, "x", [place], [row], _LOOKS[_side(row)], log=False)
    reach = 1.1 * max(max(-row["lower"], row["upper"]) for row in rows)
    axes.set_xlim(-reach, reach)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, symmetric=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(
        ticker.FuncFormatter(
            lambda value, _: "+" * bool(value > 1e-12) + notation.number(round(100 * value, 10))
        )
    )
    axes.set_xlabel("Difference, percentage points", loc="right")
    sides = set(map(_side, rows))
    style.add_legend(axes, [charts.key(side, **_LOOKS[side]) for side in _LOOKS if side in sides])
    return style.figure_of(axes)


def _table(study: Study, pairs: dict[str, list[Row]]) -> Table:
    body = [
        [
            Entry(_label(study, row, rows)),
            Entry(metric),
            Entry(_side(row)),
            Entry(notation.seen(row["rate"]), row["adversary"]),
            Entry(notation.seen(row["rival_rate"]), row["rival_adversary"]),
            Entry(notation.points(row["estimate"]), notation.points_interval(row)),
        ]
        for metric, rows in pairs.items()
        for row in rows
    ]
    return Table(
        "Paired differences",
        f"Each defense under its strongest attack at {notation.accuracy(study.alpha)}. Differences "
        f"are in percentage points, with {study.confidence} joint intervals.",
        ["Rival", "Metric", "Outcome", "PR-CPOA", "Rival's rate", "Difference"],
        body,
        name="paired",
        text_columns=3,
        folded=len(body) > MOST_SHOWN,
    )
