"""Exact values where the noise has very different scales, against closed forms."""

import math

import numpy as np
import pytest

from leaklab.defenses.proofs.exact.large import bounds
from support.verdicts import gossip, looped, pair_masks, proved

CLAIMS = {"claim": [{"quantity": "mutual-information"}, {"quantity": "variance"}]}


@pytest.mark.parametrize(("masks", "local"), [(1, 1e-7), (100, 1e-9), (1e7, 1e6), (1e9, 1e9)])
@pytest.mark.parametrize("with_care", [False, True])
def test_neither_a_sharp_reading_nor_a_faint_one_is_lost(masks, local, with_care, monkeypatch):
    """On a ring of 4, the noise has the Laplacian's eigenvectors, and each agent an equal share."""
    if with_care:
        monkeypatch.setattr(bounds, "_is_settled", lambda *_: False)

    def masked(x, wire, rng):
        return gossip(pair_masks(x, wire, rng, masks) + rng.normal(0, local, x.shape), wire, 1)

    variances = 2 * masks**2 * np.array([0, 2, 2, 4]) + local**2
    truths = -math.log1p(-np.mean(1 / (1 + variances))) / 2, variances.mean()
    for found, truth in zip(proved(CLAIMS, looped(masked)), truths, strict=True):
        assert [found.lower, found.upper] == pytest.approx([truth] * 2, rel=1e-7, abs=0)


@pytest.mark.parametrize("share", [1e-9, 1e-14])
def test_a_secret_that_a_faint_share_of_another_hides_is_not_given_away(share):
    def telling(x, wire, rng):
        wire.reveal(x[:, 0] + share * x[:, 1])

    truths = math.log1p(share**-2) / 2, math.inf
    for found, truth in zip(proved(CLAIMS, looped(telling)), truths, strict=True):
        assert [found.lower, found.upper] == pytest.approx([truth] * 2)
