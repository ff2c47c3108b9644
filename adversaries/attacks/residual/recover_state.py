"""The attack in PR-CPOA's paper, which reads the one injection that holds secret + noise."""

from typing import ClassVar

from ....defenses.public import Public
from ...base import Adversary, Estimate
from ...view import View
from .insertions import explain_insertion, inserted, without_likeliest_noise


class RecoverState(Adversary):
    """Takes the residual of the insertion, minus the noise's mode."""

    name: ClassVar[str] = "recover-state"

    def unfit_for(self, public: Public) -> str | None:
        if public.scheme.insertion_rounds is None:
            return "The defense has no single round in which a component goes in."
        return None

    def attack(self, view: View) -> Estimate:
        return Estimate(values=without_likeliest_noise(view, inserted(view)))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        return [
            explain_insertion(view, trial, component),
            f"Take off the noise's most likely value, {view.public.scheme.noise_mode:.12g}.",
        ]
