"""The built-in threat models. The first is the default."""

from ..observation import Observation
from .all_links import AllLinks
from .coalition import Coalition
from .intermittent import Intermittent

BUILT_IN: tuple[type[Observation], ...] = (Intermittent, Coalition, AllLinks)
