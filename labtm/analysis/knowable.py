"""What can be known on a bench. A real medium has no vacuum beam, and keeps its own time."""

from typing import NamedTuple

from labtm.config import Config
from labtm.parts.media import known_medium
from labtm.step import BEAMS


class TimeAxis(NamedTuple):
    """The name and unit of the time that a plot runs along, and that unit's size."""

    name: str
    unit: str
    unit_ms: float

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def is_real(config: Config) -> bool:
    """Whether the medium goes its own way, and stays in the beam during a run."""
    return known_medium(config).is_real


def time_axis(config: Config) -> TimeAxis:
    return (
        TimeAxis("frame time", "s", 1e3) if is_real(config) else TimeAxis("channel time", "ms", 1)
    )


def measured_beams(config: Config) -> tuple[str, ...]:
    """The beams that have figures. A check frame through a real medium shows no vacuum."""
    return tuple(beam for beam in BEAMS if beam != "vacuum" or not is_real(config))


def withheld_figures(config: Config, knows_launch: bool = True) -> dict[str, str]:
    """Why labtm does not give "eta" or "delivered", for each that it does not.

    `knows_launch` says that a calibration has measured the Gaussian without the medium.
    """
    if not is_real(config):
        return {}
    if not config.medium.removable:
        return dict.fromkeys(("eta", "delivered"), "the medium cannot be taken out")
    return {} if knows_launch else {"delivered": "no calibration has measured the launched power"}


def judged_by_eta(config: Config) -> bool:
    """Whether η is known and is the objective's figure, so that gain and outages mean something."""
    return config.objective.aims_at_fibre and "eta" not in withheld_figures(config)
