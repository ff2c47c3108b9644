"""Turn the mu and epsilon of a release bound into an upper bound on the claimed quantity.

Statement. Let the view be no more revealing than a mu-Gaussian mechanism together with an
epsilon-private one.

- The view is (epsilon + e, delta)-private, where e is the Gaussian mechanism's epsilon at delta.
- It is Gaussian private with sqrt(mu^2 + m^2), where m is the mu of randomised response at this
  epsilon. That gives a second bound on epsilon, and the lesser is taken.
- The relative entropy between the two worlds is at most (mu^2 + epsilon^2) / 2. The mutual
  information with a component is at most the expected relative entropy between the true world and
  the world in which that component equals its mean.

Premise. For information, mu and epsilon must be those of a change by one standard deviation and
grow in proportion to the change, or else hold for a change of any size.

Source. docs/proofs.md, under "The release bound".
"""

import math

from ....metrics.quantities import INFORMATION, MU, gaussian
from ...claim import Claim


def upper_end(mu: float, epsilon: float, claim: Claim) -> float:
    """Return the most that the claim's quantity can be: epsilon, mu or mutual information."""
    if claim.quantity == INFORMATION.name:
        return (mu * mu + epsilon * epsilon) / 2
    together = math.hypot(mu, gaussian.mu_of_pure(epsilon))
    if claim.quantity == MU.name:
        return together
    return min(
        epsilon + gaussian.epsilon_at(mu, claim.delta), gaussian.epsilon_at(together, claim.delta)
    )
