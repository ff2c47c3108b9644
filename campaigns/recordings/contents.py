"""What reading a log's files gives."""

from dataclasses import dataclass, field

from ...defenses.network import Network
from ...metrics.arrays import Ints
from .logged_secrets import LoggedSecrets
from .playback.base import Playback
from .playback.history import History


@dataclass(frozen=True)
class OpenKey:
    """A key of [recording] that the log does not settle.

    `taken` states the reading that was taken, and `rival` is the key's value under the other.
    """

    taken: dict[str, bool | str]
    rival: bool | str
    doubt: str
    advice: str


@dataclass(frozen=True, eq=False)
class Contents:
    """A log, its secrets, and what was found on the way.

    If only some agents' messages are complete, `trial_agents` has those, as run * agents + agent.
    `findings` say how the log contradicts itself, and `cautions` why attacks may do too badly.
    Beside a defense's own loop, a log `fits_code` if each message has its place in that code, and
    `lacks_private` if only the code has private ones.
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
    open_keys: dict[str, OpenKey] = field(default_factory=dict)

    @property
    def history(self) -> History:
        assert isinstance(self.playback, History)
        return self.playback
