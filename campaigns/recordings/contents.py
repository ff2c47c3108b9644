"""The result of reading a log's files."""

from dataclasses import dataclass, field

from ...defenses.network import Network
from ...metrics.arrays import Ints
from .logged_secrets import LoggedSecrets
from .playback.base import Playback
from .playback.history import History


@dataclass(frozen=True)
class Ambiguity:
    """A question that a log's numbers leave open, such as whether W is transposed.

    A key of the campaign's table [recording] can answer it. `taken` has the keys and values that
    were assumed, and `rival` is the open key's other possible value. `doubt` and `advice` are
    sentences for the user.
    """

    taken: dict[str, bool | str]
    rival: bool | str
    doubt: str
    advice: str


@dataclass(frozen=True, eq=False)
class Contents:
    """A log, its secrets, and what was noticed in reading them.

    `trial_agents` is None if the log has every agent's messages. Otherwise it lists the agents
    whose messages are complete, each as run * agents + agent. `findings` say how the log
    contradicts itself, and `cautions` say why attacks on it may do worse than a real adversary.

    Two fields concern a defense with its own loop. `fits_code` means that each logged message
    matches one that the code sends. `lacks_private` means that the code sends private messages and
    the log has none.
    """

    playback: Playback
    logged_secrets: LoggedSecrets
    trial_agents: Ints | None = None
    random_links: bool = False
    network: Network | None = None
    fits_code: bool = False
    lacks_private: bool = False
    uses_gradients: bool = False
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    open_keys: dict[str, Ambiguity] = field(default_factory=dict)

    @property
    def history(self) -> History:
        """The log as a History, for callers that know it to be one."""
        assert isinstance(self.playback, History)
        return self.playback
