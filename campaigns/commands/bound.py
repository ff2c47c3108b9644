"""PR-CPOA's published bound and the exact rates of the attacks on it, from closed forms.

L is the private number of refunds in which an agent takes back its noise. The bound is `beta_k` for
one component, and `beta` for the whole vector.
"""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...adversaries import Intermittent
from ...defenses import Setting
from ...defenses.proofs.pr_cpoa import bounds, exact_rates
from ...defenses.protocols.pr_cpoa import PrCpoa
from ...defenses.secrets.laws import shares_of
from ..spec.file import plain
from ..spec.overall import Overall
from ..spec.secrets import Uniform
from ..spec.validation import validate
from .printing import number, print_table

MEANINGS = {
    "beta_k": "Theorem 2, one component",
    "recover_state": "recover-state gets",
    "sum_residuals": "sum-residuals gets",
    "l_guess": "l-guess gets",
    "l_guess_pooled_limit": "l-guess-pooled tends to",
    "beta": "Theorem 2, whole vector, F = 1",
    "beta_hidden_degree": "the same, F from the sizes",
    "floor": "floor p^(K2-1), whole vector",
    "null_ml": "null-ml gets the degree",
}
# The best rates of an adversary who knows the vector's length and uses only residuals, which are
# the injections that it works out from the messages.
_BEST = {
    "best_component": "best use of residuals, one component",
    "told_l_component": "  told L, which none exceeds",
    "best_vector": "best use of residuals, whole vector",
    "told_l_vector": "  told L, whole vector",
}


def bound(
    alpha: float | Sequence[float] = (1e-3, 0.1, 0.5),
    p: float = 0.8,
    sizes: int | Sequence[int] = 17,
    **pr_cpoa: Any,
) -> pd.DataFrame:
    """Work out the bound of PR-CPOA's Theorem 2, and the exact rates of the attacks on it.

    The table has a row for each `alpha`, which is how close an estimate must come. `p` is the
    chance of overhearing a round, and `sizes` the lengths of the secrets. Further keywords are keys
    of `pr-cpoa`, such as k1, k2 and noise. No trial is run.

    `beta` bounds the recovery of the whole vector, and `beta_hidden_degree` does so if its length
    must be guessed too. Both are also given as `log10_` columns, since they can be too small for a
    float. Some closed forms need L, an agent's number of refunds, to be uniform, and are NaN
    otherwise. The `best_` rates are those of the attack `l-bayes`, for uniform noise. The `told_l_`
    rates are those of an adversary who is told L, so they bound every attack that uses only
    residuals.
    """
    keys = plain({"alpha": alpha, "p": p, "sizes": sizes, **pr_cpoa}, "bound")
    alphas = validate(Overall, {"alpha": keys.pop("alpha")}, "bound").alpha
    p = validate(Intermittent, {"p": keys.pop("p")}, "bound").p
    size_shares = shares_of(validate(Uniform, {"sizes": keys.pop("sizes")}, "bound").sizes)
    defense, setting = validate(PrCpoa, keys, "bound"), Setting(p, size_shares, size_shares)

    k1, window = defense.k1, defense.window
    rates = {"floor": bounds.floor(p, defense.k2)}
    if defense.l_law == "uniform":
        rates |= {
            "sum_residuals": exact_rates.sum_residuals(p, k1, window),
            "l_guess": exact_rates.l_guess(p, k1, window),
            "l_guess_pooled_limit": exact_rates.l_guess_pooled_limit(p, k1, window),
            "null_ml": exact_rates.null_ml(p, k1, window, size_shares),
        }
    rows, law = [], defense.noise_law()
    for each in alphas:
        row = {"alpha": each, "p": p, "beta_k": defense.beta_k(each, p), **rates}
        row["recover_state"] = exact_rates.recover_state(p, k1, law.mass_around_mode(each))
        for name, hidden in (("beta", False), ("beta_hidden_degree", True)):
            log_beta = defense.log_beta(each, setting, hidden)
            row |= {name: bounds.from_log(log_beta), f"log10_{name}": log_beta / math.log(10)}
        for name, told_l in (("best", False), ("told_l", True)):
            best = defense.residual_rates(each, p, size_shares, told_l) or {}
            row |= {f"{name}_{metric}": rate for metric, rate in best.items()}
        rows.append(row)
    logs = ["log10_beta", "log10_beta_hidden_degree"]
    return pd.DataFrame(rows, columns=["alpha", "p", *MEANINGS, *logs, *_BEST])


def command(**options: Any) -> None:
    """Run `leaklab bound`, and print its table."""
    table = bound(**options).set_index("alpha")
    shown = table[[*MEANINGS, *_BEST]].map(number)
    for name in ("beta", "beta_hidden_degree"):
        logs = table[f"log10_{name}"]
        shown[name] = shown[name].where(logs > -300, logs.map("10^{:.1f}".format))
    shown = shown.rename(columns=MEANINGS | _BEST, index=number).T
    print_table(shown.reset_index(names=f"p = {table['p'].iloc[0]:g}, alpha ="))
    print("\nRates that do not change with alpha are of exact recovery; luck adds to them.")
    print("The best use of residuals is l-bayes. Unless min_share >= 2 alpha, a wrong L adds luck.")
    print("F is the adversary's belief about the degree; F = 1 is the kindest reading.")
