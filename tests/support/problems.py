"""Functions of several variables whose minima are known."""

import numpy as np


def camel(x, y):
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def branin(x, y):
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def coupled(x, y, z):
    """Each term is least at (0.3, -0.2, 0.5)."""
    x, y, z = x - 0.3, y + 0.2, z - 0.5
    return -np.cos(3 * x + 2 * y * z) - np.exp(-((y - x * z) ** 2)) + np.sin(z + x * y) ** 2


SQUARE, CUBE = [(-1, 1)] * 2, [(-1, 1)] * 3
PROBLEMS = {
    "camel": (camel, [(-3, 3), (-2, 2)], -1.0316284534898774),
    "branin": (branin, [(-5, 10), (0, 15)], 5 / (4 * np.pi)),
    "coupled": (coupled, CUBE, -2),
    "a ring of ties": (lambda x, y: (x * x + y * y - 0.5) ** 2, SQUARE, 0),
    "a plane of ties": (lambda x, y, z: np.sin(x + y + z), CUBE, -1),
    "edge": (lambda x, y: (x - y / 2) ** 2 + np.exp(y), SQUARE, np.exp(-1)),
    "corner": (lambda x, y, z: np.exp(x * y * z + x - y - z), CUBE, np.exp(-4)),
    "tied corners": (lambda x, y: x * y, SQUARE, -1),
    "constant": (lambda x, y: 7 + 0 * x, SQUARE, 7),
    "flat side": (lambda x, y: (x - y) ** 2 + y, [(-1, 1), (0.5, 0.5)], 0.5),
}


def split(function, agents):
    """Objectives that differ, and whose average is `function`."""

    def part(tilt):
        return lambda x: (1 + tilt) * function(*x) + tilt * np.cos(x[0] - x[1] / 2)

    return [part(tilt) for tilt in np.linspace(-0.5, 0.5, agents)]


def assert_solved(solution, function, minimum):
    assert solution.minimum - solution.epsilon <= solution.lower_bound <= minimum
    for agent in solution.agents:
        assert abs(agent.minimum - minimum) <= solution.epsilon
        assert function(*agent.minimizer) <= minimum + 2 * solution.epsilon
        for x, (lower, upper) in zip(agent.minimizer, solution.interval, strict=True):
            assert lower <= x <= upper
