"""The release bound: an upper bound on the privacy loss of code that need not be linear.

Compare two runs, or *worlds*, that differ only in the target's secret. A *release* is a sum u + z
in the code, where z is normal or Laplace noise that reaches the observer through this sum alone.
Let d bound the difference of u between the worlds.

Statement. Treat each release as equal in the two worlds. Suppose that this makes equal all that the
observer may hold, and the condition of every `if`. Then the observer's view is no more revealing
than a Gaussian mechanism together with a Laplace mechanism. The first has mu^2 = sum (d /
deviation)^2 over the normal releases, and the second has epsilon = sum d / scale over the Laplace
ones. The sums are those of the worst path through the code.

Premises. The trace has been checked against real runs of the code, no agent uses a number that was
never sent to it, and arithmetic is exact.

Source. Smith and Thakurta (arXiv 2210.17520) show that Gaussian mechanisms compose in this way.
Making a release equal by shifting its noise is the randomness alignment of Zhang and Kifer (arXiv
1607.08228). docs/proofs.md has the argument, under "The release bound".

Read the files in this order:

1. `bound.py` finds the releases, and carries the difference through the trace to them.
2. `unknowns.py` represents a difference, and bounds its size.
3. `slopes.py` says how much each nonlinear function can enlarge a difference, and `clipping.py`
   recognises a vector that is clipped by its length.
4. `values.py` turns mu and epsilon into the quantity that is claimed.
"""

from .bound import Change, NoBound, Release, ReleaseBound, Releases

__all__ = ["Change", "NoBound", "Release", "ReleaseBound", "Releases"]
