"""The page of `leaklab compare`: each defense's error, with just enough noise to meet a claim."""

from dataclasses import replace

from .. import errors, notation
from ..blocks import ON_THE_RUN, Block, Finding, Notes, Plot, Plots, Section
from ..comparing import CalibrationRecord
from ..drawing import along
from ..drawing.along import Curve, Point
from ..equal_privacy import accuracy_of, observers, outcomes, table, title
from ..headline import REAL_ARITHMETIC
from ..notation import listed
from ..ranking import grouped
from ..scales import Axis, quantity_axis
from ..spans import Span
from ..study import Study
from . import brackets

_UNPROVED = (
    "Where a claim is not proved, the noise is only the least that these attacks did not refute. "
    "The defense may need more, so it is not ranked."
)


def finding(study: Study) -> Finding:
    """Build the top of the page."""
    defenses = list(dict.fromkeys(one.defense for one in study.calibrations))
    claims = grouped(study.calibrations, lambda one: one.claim)
    lede = (
        f"For each of {listed(defenses)}, a search looked for the least noise that meets "
        f"{'each' if len(claims) > 1 else 'the'} claim against {observers(study)}. The bounds were "
        "chosen for this comparison, and are not the defenses' own claims."
    )
    certainty = (
        f"Each error has its own {study.confidence} interval, and two defenses are ranked only "
        "where those do not overlap."
    )
    if any(one.proved for one in study.calibrations):
        certainty += f" {REAL_ARITHMETIC}"
    remarks = notation.without_folders(" ".join(study.manifest.notes))
    items = [*outcomes(study), *([(ON_THE_RUN, remarks)] if remarks else [])]
    counts = notation.counted(len(defenses), "defense"), notation.counted(len(claims), "claim")
    about = " · ".join([study.manifest.name, *counts])
    return Finding(about, title(study), lede, certainty, [], Notes("In brief", items))


def section(study: Study) -> Section:
    """Build the table and figures of error against privacy."""
    blocks: list[Block] = []
    if study.calibrations:
        alike = grouped(study.calibrations, lambda one: (one.quantity, one.conditions)).values()
        plots: list[Plot] = []
        for own in alike:
            taken = sum(plot.name.startswith(f"error-{own[0].quantity}") for plot in plots)
            plots += _plot(study, own, f"error-{own[0].quantity}" + f"-{taken + 1}" * bool(taken))
        blocks = [Plots(plots), table(study)]
        if any(one.label and not one.proved for one in study.calibrations):
            blocks.append(_UNPROVED)
    return Section("comparison", "Comparison", "Error at equal privacy", blocks)


def claims_section(study: Study) -> Section:
    """Build the section on claims, without figures: the noise puts each value at its bound."""
    whole = brackets.section(study)
    return replace(whole, blocks=[one for one in whole.blocks if not isinstance(one, Plots)])


def _plot(study: Study, own: list[CalibrationRecord], name: str) -> list[Plot]:
    first, names = own[0], list(dict.fromkeys(one.defense for one in study.calibrations))
    curves = [
        Curve(
            defense,
            names.index(defense),
            [
                Point(Span.exactly(one.bound), errors.span_of(record), one.proved)
                for one in found
                if (record := accuracy_of(study, one)) and not record.only_rounding
            ],
        )
        for defense, found in grouped(own, lambda one: one.defense).items()
    ]
    if first.quantity in study.described:
        axis = Axis(
            first.quantity, f"Disclosure of {study.names.subject(first.quantity)}", is_rate=True
        )
    else:
        axis = quantity_axis(first.quantity)
    given = f", with {first.conditions}" if first.conditions else ""
    caption = f"Each defense has the least noise that meets the bound{given}. Lower is better."
    if any(one.label and not one.proved for one in own):
        caption += " A hollow mark is not proved to meet it, and may belong far higher."
    return along.plot(name, f"Error against {first.quantity}", caption, curves, axis, errors.ERROR)
