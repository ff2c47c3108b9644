"""The masking schemes. Listing one here gives it its campaign keys and its contract tests."""

from ..base import Defense
from .decaying import MoMurray, Opac, Scda
from .descent import Dgd, DiaDsp, GradientTracking
from .dp_laplace import DpLaplace
from .encrypted import Encrypted
from .function_sharing import FunctionSharing
from .functional_perturbation import FunctionalPerturbation
from .gopa import Gopa
from .manitara import Manitara
from .masked_shares import MaskedShares
from .muffliato import Muffliato
from .one_shot import OneShot
from .pr_cpoa import PrCpoa
from .random_push_sum import RandomPushSum
from .state_decomposition import StateDecomposition
from .subspace import Subspace
from .unmasked import Unmasked

BUILT_IN: tuple[type[Defense], ...] = (
    Unmasked,
    PrCpoa,
    OneShot,
    Manitara,
    MoMurray,
    Scda,
    MaskedShares,
    Opac,
    FunctionSharing,
    StateDecomposition,
    DpLaplace,
    FunctionalPerturbation,
    Subspace,
    Encrypted,
    RandomPushSum,
    Muffliato,
    Gopa,
    Dgd,
    GradientTracking,
    DiaDsp,
)
