import copy
import pickle

import numpy as np
import pytest

from leaklab.defenses.linear.injected import InjectionProbe, read_injections
from leaklab.defenses.linear.reading import read_defense
from leaklab.defenses.linear.scripted_generator import ScriptedGenerator
from leaklab.defenses.protocols import BUILT_IN
from leaklab.defenses.public.linear_map import NoMap
from support.linear import Halves, Noised, OneAtATime, cell_of
from support.networks import g5

NOT_LINEAR = [
    "signs",
    "rounded",
    "single-precision",
    "proportional",
    "clipped-at-six",
    "off-for-large-secrets",
    "unseen",
]


def read(defense, width=3):
    return read_defense(defense, g5(), 5, width, defense.listening_rounds(), False, None)


@pytest.mark.parametrize(
    "kind", [kind for kind in BUILT_IN if kind().linear_scheme()], ids=lambda kind: kind.name
)
def test_the_code_of_a_built_in_defense_gives_the_scheme_that_it_declares(kind):
    declared, found = (
        kind().linear_scheme(),
        read_injections(InjectionProbe(kind(), 20), 5, 3).scheme,
    )
    np.testing.assert_allclose(found.secret, declared.secret, atol=1e-12)
    np.testing.assert_allclose(found.noise @ found.noise.T, declared.noise @ declared.noise.T, 1e-9)
    assert (found.gaussian, found.exchange_std) == (
        declared.gaussian,
        pytest.approx(declared.exchange_std),
    )
    assert read(kind()).discrepancies == ()


@pytest.mark.parametrize("mask", NOT_LINEAR)
@pytest.mark.parametrize("width", [1, 3])
def test_a_protocol_that_is_not_linear_is_never_taken_for_one(mask, width):
    injected = read(Halves(mask=mask), width)
    assert injected.injection_map is None and injected.no_map.startswith("The defense")
    with pytest.raises(NoMap):
        read(Noised(mask=mask), width).wire_map.typical()


@pytest.mark.parametrize("mask", ["normal", "uniform", "transposed", "flat"])
def test_the_shape_and_law_of_a_draw_do_not_change_the_map(mask):
    found = read(Noised(mask=mask)).wire_map.typical()
    weights = g5().matrix().toarray()
    powers = np.vstack([np.linalg.matrix_power(weights, t) for t in range(4)])
    block = found.blocks[0]
    first = block.matrix[block.places[0] % 3 == 0]
    secrets, noise = first[:, : 5 * block.span : block.span], first[:, 5 * block.span :]
    np.testing.assert_allclose(secrets, powers, atol=1e-14)
    np.testing.assert_allclose(noise @ noise.T, 100 * powers @ powers.T, atol=1e-11)
    assert found.laws == {"uniform" if mask == "uniform" else "normal"}


def test_the_global_generators_are_read_and_then_put_back():
    usual = np.random.randn
    (block,) = read(OneAtATime(), width=1).wire_map.typical().blocks
    noise = block.matrix[:5, 5:]
    np.testing.assert_allclose(noise @ noise.T, 25 * np.eye(5))
    assert np.random.randn is usual


@pytest.mark.parametrize(
    ("law", "arguments"),
    [
        ("normal", (3, 2)),
        ("laplace", (3, 2)),
        ("uniform", (-1, 5)),
        ("random", ()),
        ("logistic", (3, 2)),
        ("exponential", (2,)),
        ("gamma", (3, 2)),
    ],
)
def test_the_tape_has_the_mean_and_the_deviation_of_the_real_generator(law, arguments):
    real = getattr(np.random.default_rng(0), law)(*arguments, size=100_000)
    mean, above = getattr(ScriptedGenerator(lambda *_: np.arange(2.0), 0), law)(*arguments, size=2)
    error = 4 * real.std() * np.sqrt(2 / len(real))
    assert (mean, above - mean) == pytest.approx((real.mean(), real.std()), abs=error)


@pytest.mark.parametrize(
    ("keys", "slip"),
    [
        ({"declared_std": 100}, "the noise of round 1 has a deviation of 10, not 100"),
        ({"declared_std": 1e3, "mask": "one-for-all-agents"}, "several agents share a draw"),
        ({"declared_std": 10, "mask": "one-for-all-components"}, "not alike and independent"),
        ({"declared_std": 10, "mask": "uniform"}, "its noise is not normal"),
        ({"declared_std": 20, "mask": "signs"}, "a deviation of 10, not 20"),
    ],
)
def test_a_scheme_that_the_code_contradicts_is_named_and_dropped(keys, slip):
    found = read(Halves(**keys))
    (said,) = found.discrepancies
    assert slip in said and found.linear is None


def test_a_scheme_that_only_its_moments_bear_out_is_used_without_a_ceiling():
    found = read(Halves(mask="signs", declared_std=10))
    assert found.linear is not None and not found.discrepancies
    assert not found.injection_map.gives_ceilings


@pytest.mark.parametrize(
    "carried", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p, 4))]
)
def test_no_attack_can_write_to_the_public_parameters(carried):
    declared, found, run = (
        carried(cell_of(defense).public)
        for defense in ("masked-shares", {"name": "halves", "mask": "by-agent"}, "noised")
    )
    blocks = found.injection_map.general.blocks[0], run.wire_map.typical().blocks[0]
    for array in (declared.linear.noise, declared.linear.secret, *(b.matrix for b in blocks)):
        with pytest.raises(ValueError, match="read-only"):
            array /= 2
    with pytest.raises(TypeError, match="read-only"):
        declared.parameters["k2"] = 1


def test_a_huge_cell_is_read_on_a_part_of_it():
    found = read_defense(Halves(declared_std=20), None, 100_000, 8000, 2, False, None)
    assert "a deviation of 10, not 20" in found.discrepancies[0]
