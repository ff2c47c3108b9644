"""The top of a report: what was claimed, what was found, and how sure that is."""

import pandas as pd

from ..metrics.verdicts import RESPECTED, UNRESOLVED, VIOLATED
from . import degree, notation, rivals
from .blocks import Card, Finding, Notes, Row
from .notation import accuracy, counted, known, measured, rate
from .study import Study, most_telling, records

_MOST_OTHER_CLAIMS = 4
_EVENTS = {
    "component": "an agent's components",
    "vector": "the whole vector",
    "function": "the whole objective",
}


def finding(study: Study) -> Finding:
    lead, manifest = study.lead, study.run.manifest
    rows = _headline_rows(study) if known(lead["bound"]) or len(study.cells) == 1 else []
    notes = [
        *_other_claims(study),
        *rivals.in_brief(study),
        *degree.in_brief(study),
        *(("Note", notation.without_folders(note)) for note in manifest["notes"]),
    ]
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
        return f"{defense} exceeds {claim}, but only outside that claim's scope"
    if _only_blind(study):
        return "Only the blind control ran, so no claim was tested"
    if not known(lead["bound"]):
        return "Disclosure was measured, with no claim to hold it against"
    if (study.scored["verdict"] == UNRESOLVED).any():
        return "No violation was shown, and some claims remain unresolved"
    return "These attacks stayed within every claimed bound"


def lede(study: Study) -> str:
    lead = study.lead
    if not known(lead["bound"]):
        return _range_of_rates(study)
    rows = [row for row in _headline_rows(study) if known(row["bound"])]
    claim = study.cells[lead["cell"]]["claim_name"]
    promises = " and ".join(_share(row, f"at most {rate(row['bound'])}") for row in rows)
    if len({row["attack"] for row in rows}) == 1:
        found = f"{study.attack_name(rows[0]['attack'])} recovered "
        found += " and ".join(_share(row, rate(row["estimate"])) for row in rows)
    else:
        found = ", and ".join(
            f"{study.attack_name(row['attack'])} recovered {_share(row, rate(row['estimate']))}"
            for row in rows
        )
    return (
        f"By {claim}, an adversary of {study.name(lead['cell'])} recovers {promises}, to within "
        f"{accuracy(lead['alpha'])}. Here {found}."
    )


def _share(row: Row, amount: str) -> str:
    if row["metric"] == "component":
        return f"{'none' if amount == '0' else amount} of {_EVENTS['component']}"
    return f"{_EVENTS[row['metric']]} in {'none' if amount == '0' else amount} of the trials"


def _headline_rows(study: Study) -> list[Row]:
    scored = study.scored
    rows = scored[(scored["cell"] == study.lead["cell"]) & (scored["alpha"] == study.lead["alpha"])]
    present = set(rows["metric"])
    return [most_telling(rows[rows["metric"] == m]) for m in study.metrics if m in present]


def _range_of_rates(study: Study) -> str:
    metric = "function" if "function" in study.metrics else "vector"
    rows = records(study.at(study.strongest, metric).sort_values("estimate", kind="stable"))
    least, most = rows[0], rows[-1]
    text = (
        f"No defense claims a bound in this setting. To within {accuracy(study.alpha)}, the "
        f"strongest attack recovered {_share(most, rate(most['estimate']))} against "
        f"{study.name(most['cell'])}"
    )
    if len(rows) == 1:
        return f"{text}."
    if least["estimate"] == most["estimate"]:
        return f"{text}, and as often against the others."
    return (
        f"{text}, the highest rate. The lowest was {rate(least['estimate'])}, against "
        f"{study.name(least['cell'])}."
    )


def _certainty(study: Study) -> str:
    lead = study.lead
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
            sentences.append(f"This does not refute the claim. {lead['scope_note']}")
        sentences.append(_extent(study.scored[study.scored["defense"] == lead["defense"]]))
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
        text = (
            f"{'An' if violated else 'No'} attack was shown to exceed {claim}. For "
            f"{notation.METRICS[row['metric']]} at {accuracy(row['alpha'])}, "
            f"{study.attack_name(row['attack'])} reached {measured(row)} against a bound of "
            f"{rate(row['bound'])}: {row['verdict']}{'' if row['in_scope'] else ', out of scope'}."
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
        title=f"{notation.METRICS[row['metric']].capitalize()}, within {accuracy(row['alpha'])}",
        claimed=rate(row["bound"]) if has_bound else "",
        bound=row["bound"] if has_bound else 0.0,
        found=study.entry(row),
        estimate=row["estimate"],
        attack=study.attack_name(row["attack"]),
    )
