"""Large uniform draws: the numbers of `rng.random`, in under half of its time.

NumPy reaches its generator through a pointer for each number, which was a sixth of a simulation.
For the generator that campaigns use, a compiled loop takes the same steps on the same state.
"""

import numpy as np

from ...metrics.arrays import Floats

# Below this, handing the state over costs more than it saves.
_FEWEST = 2**13


def on_unit_interval(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return _draw(shape, 0.0, 1.0, rng)


def around_zero(reach: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return _draw(shape, 0.5, 2.0 * reach, rng)


def _draw(shape: tuple[int, ...], middle: float, width: float, rng: np.random.Generator) -> Floats:
    # A subclass of Generator watches or replaces the draws, so it must be asked.
    ours = type(rng) is np.random.Generator and type(rng.bit_generator) is np.random.SFC64
    values = np.empty(shape)
    if not ours or values.size < _FEWEST:
        return (rng.random(shape) - middle) * width
    from .kernels import step_sfc64

    state = rng.bit_generator.state
    step_sfc64(state["state"]["state"], middle, width, values.reshape(-1))
    rng.bit_generator.state = state
    return values
