"""The top of a report: what was claimed, what was found, and how sure that is."""

import pandas as pd

from ...metrics.verdicts import RESPECTED, UNRESOLVED, VIOLATED
from .. import notation
from ..blocks import Card, Finding, Notes, Row
from ..notation import accuracy, counted, known, measured, rate
from ..study import Study, most_telling, records
from . import coalition, degree, rivals

_MOST_OTHER_CLAIMS = 4


def finding(study: Study) -> Finding:
    lead, manifest = study.lead, study.run.manifest
    rows = _headline_rows(study) if known(lead["bound"]) or len(study.cells) == 1 else []
    notes = [
        *coalition.in_brief(study),
        *_other_claims(study),
        *rivals.in_brief(study),
        *degree.in_brief(study),
    ]
    if manifest["notes"]:
        notes.append(("Notes on the run", notation.without_folders(" ".join(manifest["notes"]))))
    parts = [manifest["name"], counted(len(study.defenses), "defense")]
    parts.append(counted(len(study.run.attacks), "adversary", "adversaries"))
    if len(study.cells) > len(study.defenses):
        parts.append(counted(len(study.cells), "setting"))
    return Finding(
        about=" · ".join(parts),
        title=title(study),
        lede=lede(study),
        certainty=_certainty(study),
        cards=[_card(study, row) for row in rows],
        notes=Notes("Also in this report", notes),
    )


def title(study: Study) -> str:
    lead = study.lead
    defense, claim = lead["defense"], study.cells[lead["cell"]]["claim_name"]
    if lead["verdict"] == VIOLATED:
        if lead["in_scope"]:
            return f"{defense} discloses more than {claim} allows"
        return f"{defense} exceeds {claim} in a setting outside that claim's scope"
    if _only_blind(study):
        return "Only the blind control ran, so no claim was tested"
    if not known(lead["bound"]):
        return _title_without_claim(study)
    if (study.scored["verdict"] == UNRESOLVED).any():
        return "No violation was shown, and some claims remain unresolved"
    return "These attacks stayed within every claimed bound"


def lede(study: Study) -> str:
    lead = study.lead
    if not known(lead["bound"]):
        return _range_of_rates(study)
    rows = [row for row in _headline_rows(study) if known(row["bound"])]
    if lead["verdict"] == VIOLATED:
        # What the title and the certainty say of the headline must hold for each rate quoted.
        rows = [r for r in rows if r["verdict"] == VIOLATED and r["in_scope"] == lead["in_scope"]]
    claim = study.cells[lead["cell"]]["claim_name"]
    promises = ", and ".join(map(_promise, rows))
    if len({row["attack"] for row in rows}) == 1:
        found = (
            f"{study.attack_name(rows[0]['attack'])} recovered {', and '.join(map(_share, rows))}"
        )
    else:
        found = ", and ".join(
            f"{study.attack_name(row['attack'])} recovered {_share(row)}" for row in rows
        )
    source = (
        f"According to {claim},"
        if lead["in_scope"]
        else f"Beyond its scope, {claim} would say that"
    )
    return (
        f"{source} {study.name(lead['cell'])} lets an adversary recover {promises} "
        f"(to within {accuracy(lead['alpha'])}). The attack {found}.{_control(study, rows)}"
    )


def _control(study: Study, rows: list[Row]) -> str:
    """Where guessing alone beats a bound, the attack's rate would mislead without that fact."""
    shares = []
    for row in rows:
        blind = study.blind(row["metric"], row["alpha"]).get(row["cell"])
        if blind and blind["attack"] != row["attack"] and blind["verdict"] == VIOLATED:
            shares.append(_share(blind))
    return f" Blind guessing alone recovered {', and '.join(shares)}." if shares else ""


def _promise(row: Row) -> str:
    if row["metric"] == "component":
        return f"at most {rate(row['bound'])} of the components of an agent's secret"
    return f"{notation.METRICS[row['metric']]} with probability at most {rate(row['bound'])}"


def _share(row: Row) -> str:
    share = rate(row["estimate"]) if row["estimate"] else "none"
    if row["metric"] == "component":
        return f"{share} of the components"
    if row["estimate"] and known(row["effective_samples"]):
        # Importance sampling weights its trials, so the rate is no share of them.
        return f"{notation.METRICS[row['metric']]} with probability {share}"
    return f"{notation.METRICS[row['metric']]} in {share} of the trials"


def _headline_rows(study: Study) -> list[Row]:
    scored = study.scored
    rows = scored[(scored["cell"] == study.lead["cell"]) & (scored["alpha"] == study.lead["alpha"])]
    present = set(rows["metric"])
    return [most_telling(rows[rows["metric"] == m]) for m in study.metrics if m in present]


def _extremes(study: Study) -> tuple[list[Row], list[Row]]:
    """The cells whose best attack has the highest rate, and those where it has the lowest."""
    metric = "function" if "function" in study.metrics else "vector"
    rows = study.at(study.best, metric)
    rates = rows["estimate"]
    return records(rows[rates == rates.max()]), records(rows[rates == rates.min()])


def _title_without_claim(study: Study) -> str:
    most, least = (rows[0] for rows in _extremes(study))
    what = notation.METRICS[most["metric"]]
    if not most["estimate"]:
        return f"These attacks never recovered {what}"
    if most["estimate"] == least["estimate"]:
        return f"An attack recovers {what} at a rate of {rate(most['estimate'])}"
    lowest = rate(least["estimate"]) if least["estimate"] else "none seen"
    return f"Disclosure of {what} ranges from {lowest} to {rate(most['estimate'])}"


def _range_of_rates(study: Study) -> str:
    most, least = _extremes(study)
    worst, best = (
        notation.listed((study.name(r["cell"]) for r in rows), 4) for rows in (most, least)
    )
    worst = f"the {'defense' if len(most) == 1 else 'defenses'} {worst}"
    text = (
        f"No defense claims a bound in this setting. Against {worst}, the best attack "
        f"recovered {_share(most[0])} (to within {accuracy(study.alpha)})."
    )
    if most[0]["estimate"] == least[0]["estimate"]:
        return text
    lowest = (
        f"was {rate(least[0]['estimate'])}" if least[0]["estimate"] else "was no success at all"
    )
    return f"{text} That is the highest rate; the lowest {lowest}, against {best}."


def _certainty(study: Study) -> str:
    lead = study.lead
    own = study.scored[study.scored["defense"] == lead["defense"]]
    sentences = [
        f"Each setting ran for {counted(study.run.manifest['trials'], 'trial')}, and all intervals "
        f"on this page hold together with {study.confidence} confidence."
    ]
    if lead["verdict"] == VIOLATED:
        if lead["in_scope"]:
            sentences.append(
                "The claim's premises hold here, and the attack uses only what the claim allows."
            )
        else:
            sentences.append(
                f"This violation alone does not refute the claim. {lead['scope_note']}"
            )
            if not own["in_scope"].any():
                sentences.append("This run does not test the claim within its scope.")
        sentences.append(_extent(own))
    elif known(lead["bound"]):
        verdicts = study.scored["verdict"]
        respected, unresolved = (int((verdicts == kind).sum()) for kind in (RESPECTED, UNRESOLVED))
        sentences.append(
            f"Of {counted(respected + unresolved, 'comparison')} with a bound, {respected:,} came "
            f"out at or below it and {unresolved:,} could not be decided. That is no proof of "
            "privacy: a better attack may exist."
        )
        if not lead["in_scope"]:
            sentences.append(f"The headline is outside the claim's scope. {lead['scope_note']}")
    else:
        sentences.append("A low rate is no proof of privacy: a better attack may exist.")
    return " ".join(filter(None, sentences))


def _extent(rows: pd.DataFrame) -> str:
    """How typical of a sweep its headline is."""
    settings = rows["cell"].nunique()
    if settings == 1:
        return ""
    violations = rows[rows["verdict"] == VIOLATED]
    covered = violations[violations["in_scope"]]
    count = (covered if len(covered) else violations)["cell"].nunique()
    return (
        f"The bound is exceeded {'in' if len(covered) else 'out of'} scope in {count:,} of this "
        f"defense's {settings:,} settings; the widest gap is quoted."
    )


def _other_claims(study: Study) -> list[tuple[str, str]]:
    claimed = study.scored[study.scored["bound"].notna()]
    others = [name for name in claimed["defense"].unique() if name != study.lead["defense"]]
    notes = []
    for defense in others[:_MOST_OTHER_CLAIMS]:
        rows = claimed[claimed["defense"] == defense]
        here = rows[rows["alpha"] == study.alpha]
        violated = (rows["verdict"] == VIOLATED).any()
        row = study.leading_row(rows) if violated else most_telling(here if len(here) else rows)
        claim = study.cells[row["cell"]]["claim_name"]
        outcome = f"No attack was shown to exceed {claim}"
        if violated:
            scope = "" if row["in_scope"] else ", in a setting outside its scope"
            outcome = f"An attack exceeds {claim}{scope}"
        text = (
            f"{outcome}. For "
            f"{notation.METRICS[row['metric']]} at {accuracy(row['alpha'])}, "
            f"{study.attack_name(row['attack'])} reached {measured(row)} against a bound of "
            f"{rate(row['bound'])}: {row['verdict']}.{_control(study, [row])}"
        )
        notes.append((defense, f"{text} {_extent(rows) if violated else ''}".strip()))
    if rest := others[_MOST_OTHER_CLAIMS:]:
        notes.append(("Other claims", f"See below for {notation.listed(rest)}."))
    return notes


def _only_blind(study: Study) -> bool:
    return all(study.run.attacks[a]["name"] == "blind" for a in study.scored["attack"].unique())


def _card(study: Study, row: Row) -> Card:
    has_bound = known(row["bound"])
    return Card(
        title=notation.METRICS[row["metric"]].capitalize(),
        accuracy=accuracy(row["alpha"]),
        claimed=rate(row["bound"]) if has_bound else "",
        bound=row["bound"] if has_bound else 0.0,
        found=study.entry(row),
        estimate=row["estimate"],
        attack=study.attack_name(row["attack"]),
        blind=notation.seen(study.blind(row["metric"])[row["cell"]]["estimate"]),
    )
