import numpy as np
import pytest
from scipy import special

from leaklab.metrics.ceiling import component_ceiling, within_range


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 10.0])
def test_a_narrowed_deviation_covers_the_shift_lemma(alpha):
    rng, half_width = np.random.default_rng(0), 1e5
    deviation = np.append(10 ** rng.uniform(-3, 8, 500), [0, np.inf])
    leverage = np.append(10 ** rng.uniform(0, 5, 500), [2, 2])
    with np.errstate(divide="ignore"):
        noise = special.erf(alpha / (np.sqrt(2) * deviation))
    edges = np.minimum(1, (leverage - 1) * alpha / half_width)
    (ceiling,) = component_ceiling(within_range(deviation, leverage, half_width), np.array([alpha]))
    assert (ceiling >= (noise + edges - noise * edges) * (1 - 1e-12)).all()
    assert ceiling[-1] == pytest.approx(alpha / half_width)
