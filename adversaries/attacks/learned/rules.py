"""Finding linear estimators, or rules, that are very close on some examples and may miss the rest.

Least squares makes the mean error small, but a disclosure needs a tiny error on some trials. So a
rule is judged by how many digits it gets right. All numbers are relative to the secrets' size.
"""

import numpy as np

from ....metrics.arrays import Bools, Floats

_MOST_DIGITS = 12
_MOST_RULES = 10
_STEPS = 12
# A new rule must add this many digits to the average example.
_WORTHWHILE = 0.005


def digits(errors: Floats) -> Floats:
    """Return the number of correct decimal digits that these errors leave, from 0 to 12."""
    return np.asarray(-np.log10(np.clip(np.abs(errors), 10.0**-_MOST_DIGITS, 1)))


def find_rules(terms: Floats, secrets: Floats, summaries: int, best_heard: Bools) -> Floats:
    """Choose rules one after another, each for the digits that it adds: (terms, rules).

    `terms` is (examples, terms). Rules are fitted to the first half of the examples and judged on
    the second, since some rule is always exact on a few examples. The search starts from each of
    the first `summaries` terms alone, from least squares on all examples, and from least squares on
    those marked `best_heard`, in which most rounds were heard. It also refits the first rule to the
    examples that no rule yet gets exactly.
    """
    fitting = np.arange(len(secrets)) < len(secrets) // 2
    nothing = np.zeros(terms.shape[1])
    candidates = [nothing, *np.eye(terms.shape[1])[: summaries + 1]]
    tried: set[tuple[bytes, bytes]] = set()

    def refit(examples: Bools, start: Floats) -> list[Floats]:
        """Return the rule that is found from `start`, or none if that search was made before."""
        if (search := (examples.tobytes(), start.tobytes())) in tried:
            return []
        tried.add(search)
        return [_sharpen(terms[examples], secrets[examples], start)]

    for examples in (best_heard & fitting, fitting):
        if examples.any():
            start = _step(terms[examples], secrets[examples], np.ones(examples.sum()))
            candidates += [start, *refit(examples, start)]
    digits_by_rule = [digits(terms @ rule - secrets) for rule in candidates]

    rules: list[Floats] = []
    reached = np.zeros(len(secrets))
    while len(rules) < _MOST_RULES:
        unsolved = fitting & (reached < _MOST_DIGITS - 2)
        if unsolved.any():
            for start in [candidates[int(_gains(digits_by_rule, reached).argmax())], *rules[:1]]:
                for rule in refit(unsolved, start):
                    candidates.append(rule)
                    digits_by_rule.append(digits(terms @ rule - secrets))
        gains = _gains(digits_by_rule, reached)
        # Of rules that are about equally good take the first, which is the simplest.
        best = int(np.argmax(gains >= 0.99 * gains.max()))
        if rules and gains[best] < _WORTHWHILE:
            break
        rules.append(candidates[best])
        reached = np.maximum(reached, digits_by_rule[best])
    return np.column_stack(rules)


def _gains(digits_by_rule: list[Floats], reached: Floats) -> Floats:
    # Half a digit is deducted, since any rule is sometimes a little closer by mere luck.
    judged = slice(len(reached) // 2, None)
    return np.array(
        [np.maximum(correct - reached - 0.5, 0)[judged].mean() for correct in digits_by_rule]
    )


def _sharpen(terms: Floats, secrets: Floats, rule: Floats) -> Floats:
    """Minimise the sum of log(error^2 + blur^2) by reweighting, with an ever smaller blur."""
    for share in np.geomspace(0.5, 0.03, _STEPS):
        errors = secrets - terms @ rule
        blur = max(float(np.quantile(np.abs(errors), share)), 10.0**-_MOST_DIGITS)
        rule = rule + _step(terms, errors, blur / np.hypot(errors, blur))
    return rule


def _step(terms: Floats, errors: Floats, weights: Floats) -> Floats:
    """Return the change to a rule that best cancels its `errors`, by weighted least squares."""
    weighted = terms * weights[:, None]
    gram = weighted.T @ weighted
    sizes = np.sqrt(gram.diagonal()) + 1e-100
    pull = weighted.T @ (errors * weights) / sizes
    return np.asarray(np.linalg.lstsq(gram / np.outer(sizes, sizes), pull, 1e-14)[0] / sizes)
