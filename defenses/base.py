"""The base class of a defense, which is a protocol whose privacy is under test."""

from collections.abc import Iterable
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..metrics.arrays import Floats
from . import limits
from .claim import Claim, Setting
from .consensus import Dynamics, PushSum
from .injection import Injection, Injections
from .network import Network
from .own_loop.wire import Wire
from .public import LinearScheme, Scheme
from .secrets.laws import Secrets

Rounds = Annotated[int, Field(ge=1, le=limits.ROUNDS)]
# The type of a key that scales noise. Its range keeps sums and squares finite.
Scale = Annotated[float, Field(ge=1e-100, le=1e100)]


class Defense(BaseModel):
    """A protocol that reaches the average of the agents' secrets while trying to hide them.

    Subclass it and set `name`. Then write `run`, which carries out the protocol's rounds itself. If
    the protocol only adds numbers to the states of push-sum, you may write `injections` instead.
    Typed fields become keys of a campaign file.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: ClassVar[str]
    #: Whether the network ends at the true average.
    exact: ClassVar[bool] = True
    #: Whether `run` handles all trials at once, on arrays that lead with an axis of trials.
    batched: ClassVar[bool] = True
    #: The keys that set the size of the noise. `leaklab calibrate` scales all by one factor.
    noise_keys: ClassVar[tuple[str, ...]] = ("noise_std",)
    #: What reports call the bound that `claim` gives.
    claim_name: ClassVar[str] = "its claimed bound"
    #: Whether it merely applies a protocol for scalars to each component. Reports compare such
    #: defenses with PR-CPOA.
    is_naive_extension: ClassVar[bool] = False

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats | None:
        """Run the protocol, and return each agent's answer: (trials, agents, components).

        Put every message on `wire`, end each round with `wire.next_round()`, and draw all
        randomness from `rng`. Only a defense that is not `exact` may return nothing.
        """
        raise NotImplementedError

    def has_own_loop(self) -> bool:
        """Whether the protocol is written as `run`, and not as `injections` or `start`."""
        kind = type(self)
        # A plug-in with injections may have a helper that happens to be called `run`.
        injects = kind.injections is not Defense.injections or kind.start is not Defense.start
        return not injects and kind.run is not Defense.run

    def right_answer(self, secrets: Secrets) -> Floats:
        """Return what the agents should end with, (trials, components). The default is the mean."""
        return np.asarray(secrets.values.mean(axis=1))

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        """Yield what the agents add in rounds 1, 2, ..., and stop after the last such round.

        Each array is (trials, agents, components). Draw all randomness from `rng`.
        """
        raise NotImplementedError("a defense needs a `run` or an `injections` method")

    def listening_rounds(self) -> int:
        """Return how many rounds the adversary listens to: the key `rounds`, or else 20.

        If a class has no such key and does not override this method, the adversary also listens
        beyond round 20, until the injections end. A `run` is heard until it returns.
        """
        return int(getattr(self, "rounds", 20))

    def says_how_long_to_listen(self) -> bool:
        """Whether the class has a key `rounds` or its own `listening_rounds`."""
        overridden = type(self).listening_rounds is not Defense.listening_rounds
        return overridden or hasattr(self, "rounds")

    def scheme(self) -> Scheme:
        """Describe the protocol's public design, from which attacks decide whether they apply."""
        return Scheme()

    def linear_scheme(self) -> LinearScheme | None:
        """Declare the injections as a linear map of the secret and the noise, if they are one.

        This is optional, since leaklab finds the map from the code. A declaration that disagrees
        with the code is reported and not used.
        """
        return None

    def claim(self, setting: Setting, metric: str, alpha: float) -> Claim | None:
        """Promise how often, at most, an adversary gets within `alpha` of the secret.

        `metric` names what must be recovered, such as "component" or "vector". Return a `Claim`
        whose bound is a probability, or None to promise nothing.
        """
        return None

    def stated_claims(self, setting: Setting) -> Iterable[Claim]:
        """Yield promises about epsilon, mu, information, squared error or variance.

        An example is `Claim(1.0, quantity="epsilon", sensitivity=1.0)`. `setting` tells the network
        and the observer, on which the bound may depend.
        """
        return ()

    def hidden_degree_bound(self, setting: Setting, alpha: float) -> float | None:
        """Bound the chance of recovering a whole secret whose length the adversary does not know.

        It returns None unless the defense aims to hide that length, as PR-CPOA does.
        """
        return None

    def best_residual_rates(self, setting: Setting, alpha: float) -> dict[str, float] | None:
        """The best rate of each metric for an adversary who uses only the target's residuals.

        A residual is what the target added to its state in a round, as worked out from its
        messages. This is None unless a formula gives these rates.
        """
        return None

    def remark(self) -> str:
        """Return anything else that a report should say about this defense."""
        return ""

    def unfit_for(self, network: Network) -> str | None:
        """Say why the defense cannot run on this network, or return None if it can."""
        return None

    def start(
        self,
        secrets: Secrets,
        network: Network,
        rng: np.random.Generator,
        link_rng: np.random.Generator,
    ) -> Dynamics:
        """Start the protocol, and return the object that runs it round by round.

        Override this to replace the update rule of push-sum. Draw the noise from `rng`. Draw the
        links from `link_rng`, so that all defenses in a campaign meet the same links.
        """
        trials, _, width = secrets.values.shape
        injections: Iterable[Injection | Floats] = self.injections(secrets, rng)
        if getattr(injections, "shape", None) == secrets.values.shape:
            raise TypeError("`injections` must `yield` each round's array, not `return` it")
        return PushSum(network, trials, width, link_rng, iter(injections))
