"""What one step of the loop measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any, NamedTuple

from labtm.arrays import Complex
from labtm.reading import Reading
from labtm.speed import StepSpeed

BEAMS = ("vacuum", "gaussian", "shaped")


class Durations(NamedTuple):
    """Wall time in seconds of a step's stages, waiting for devices included."""

    check: float
    turbulence: float
    probe: float
    estimate: float
    score: float


class TrueScore(NamedTuple):
    """The figures of the light that truly reached a simulated camera."""

    eta: float
    delivered: float


@dataclass(frozen=True, slots=True)
class Step:
    """What one step measured.

    `vacuum` is the newest check frame, which `checked` says was taken in this step. `age` counts
    the steps since the estimate was empty, and `learning` is true in the learning period.
    `prediction_error` is ‖y − X̂a‖² / ‖y‖² of the probe that the estimator took in. `estimate` is X̂
    in a realization's last step. `changes` holds the settings changed just before this step, and
    `truth` the true figures by beam on a simulated bench. `case` is the number of a campaign's
    case, and `exposure_s` the camera's exposure in force. Where the probe was `riding` on the
    shaped beam, `probe` and `shaped` are the same reading, of one frame. If a device has failed
    to respond, `unproven` counts the newest steps, with this one, that must be left out for that.
    With a real medium, `coherence_time_s` is as measured so far, and `round_time_s` is the time
    that a round of probes takes. `speed` has its times by the computer's clock.
    """

    realization: int
    index: int
    age: int
    learning: bool
    channel_time_s: float
    unix_time_s: float
    probe: Reading
    shaped: Reading
    gaussian: Reading | None
    vacuum: Reading
    checked: bool
    merit: float
    prediction_error: float
    durations: Durations
    estimate: Complex | None = field(default=None, repr=False)
    changes: Mapping[str, Any] = field(default_factory=dict)
    truth: Mapping[str, TrueScore] = field(default_factory=dict)
    case: int = 0
    exposure_s: float = nan
    riding: bool = False
    unproven: int = 0
    coherence_time_s: float = nan
    round_time_s: float = nan
    speed: StepSpeed = field(default=StepSpeed(), repr=False)

    def __repr__(self) -> str:
        scored = (f"{beam} {r.eta:.3f}" for beam, r in self.readings.items() if beam != "probe")
        place = f"Step {self.index} of realization {self.realization}"
        return f"<{place}{', learning' * self.learning}: eta {', '.join(scored)}>"

    @property
    def readings(self) -> dict[str, Reading]:
        """The frames taken in this step, by beam, in the order they were taken."""
        taken = {
            "vacuum": self.vacuum if self.checked else None,
            "probe": None if self.riding else self.probe,
            "shaped": self.shaped,
            "gaussian": self.gaussian,
        }
        return {name: reading for name, reading in taken.items() if reading is not None}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the bench has to say of this step's frames."""
        found = [w for reading in self.readings.values() for w in reading.warnings]
        return tuple(dict.fromkeys(found)) if found else ()


def complete(step: Step, **figures: Any) -> None:
    """Fill in figures of a step that nobody else has seen yet. `replace` takes far longer."""
    for name, value in figures.items():
        object.__setattr__(step, name, value)
