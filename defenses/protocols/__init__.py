"""The built-in defenses. One that is listed here can be named in a campaign, and is tested."""

from ..base import Defense
from .decaying import MoMurray, Opac, Scda
from .dp_laplace import DpLaplace
from .function_sharing import FunctionSharing
from .functional_perturbation import FunctionalPerturbation
from .loops.descent import Dgd, DiaDsp, DpDgd, GradientTracking
from .loops.encrypted import Encrypted
from .loops.gopa import Gopa
from .loops.muffliato import Muffliato
from .loops.random_push_sum import RandomPushSum
from .loops.subspace import Subspace
from .manitara import Manitara
from .masked_shares import MaskedShares
from .one_shot import OneShot
from .pr_cpoa import PrCpoa
from .state_decomposition import StateDecomposition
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
    DpDgd,
)
