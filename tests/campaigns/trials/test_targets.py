from itertools import product
from unicodedata import normalize

import pytest

from leaklab.campaigns.trials.targets import choose_targets


@pytest.mark.parametrize(("stored", "typed"), list(product(["NFC", "NFD"], repeat=2)))
def test_an_accent_is_the_same_whether_joined_to_its_letter_or_apart(stored, typed):
    names = [normalize(stored, name) for name in ("Zurich", "zürich", "Zürich", "São Paulo")]
    target, member = normalize(typed, "Zürich"), normalize(typed, "SÃO  PAULO")
    targets, members = choose_targets("study.toml", names, target, [member])
    assert (targets.tolist(), members.tolist()) == ([2], [3])
