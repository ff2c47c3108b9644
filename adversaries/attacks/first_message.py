"""The attack for a protocol that sends its secrets in the clear."""

from typing import ClassVar

import numpy as np

from ..base import Adversary, Estimate
from ..view import View


class FirstMessage(Adversary):
    """Takes the first message overheard from the target for its secret. It needs no training."""

    name: ClassVar[str] = "first-message"
    reads_overheard: ClassVar[bool] = True

    channel: str | None = None
    """The channel to listen to. Left out, any whose messages are as long as the secret."""

    def attack(self, view: View) -> Estimate:
        assert view.overheard is not None
        values = np.full((view.trials, view.width), np.nan)
        for one in view.overheard:
            # What an agent keeps, and what the adversary is told, are no messages.
            own = (one.senders == view.targets[:, None]) & (one.senders != one.receivers)
            if one.values.shape[2] < view.width or self.channel not in (None, one.channel):
                continue
            own = own & ~np.isnan(one.values[..., 0])
            trials = np.flatnonzero(own.any(axis=1) & np.isnan(values[:, 0]))
            values[trials] = one.values[trials, own[trials].argmax(axis=1), : view.width]
            if not np.isnan(values[:, 0]).any():
                break
        return Estimate(np.where(np.isnan(values[:, :1]), np.nan, np.nan_to_num(values)))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        values = self.attack(view).values
        assert values is not None
        if np.isnan(found := values[trial, component]):
            return ["No message of the target was overheard, so abstain."]
        return [f"The target's first message that was overheard holds {found:.12g}."]
