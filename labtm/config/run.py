"""The table [run]."""

from typing import Literal

from drivers.settings import Settings, setting
from labtm.config.parts import REAL_MEDIUM

_PROBING = {"separate": "separate probes", "riding": "probes riding on the shaped beam"}


class RunSettings(Settings):
    """The settings of a run: what each step does, and how many steps there are."""

    steps: int = setting(50, "steps", ge=1, le=100_000_000, phrase="{} steps in a realization")
    """The number of steps in each realization. A step updates the estimate once and sends one
    shaped beam."""
    realizations: int | None = setting(None, "realizations", ge=1, le=1_000_000)
    """The number of realizations. Each starts from an empty estimate, in new random turbulence or
    at the first matrix. By default, a study of turbulence has 200 (400 with --design), and all
    else has 1."""
    until_stopped: bool = setting(False, "until stopped")
    """Begin one realization after another until stopped."""
    step_ms: float = setting(
        0.2, "channel time of a step", ge=0.001, le=10_000, step=0.1, not_with=REAL_MEDIUM
    )
    """The time for which the wind moves the turbulence in each step. This channel time does not
    depend on how long a step really takes. For a link, it is one over the loop's rate."""
    probing: Literal["separate", "riding"] = setting(
        "separate", "probing", choices=_PROBING, notable=True
    )
    """How the probes that measure the channel are sent. separate gives them frames of their own, as
    in the paper. riding makes them a small part of the shaped beam."""
    latency_steps: int = setting(
        0, "latency", ge=0, le=100, phrase="{} steps of latency", notable=True
    )
    """The delay, in steps, before a probe's measured field reaches the estimator. For a link, it
    is the loop's delay times its rate, rounded up."""
    overlap: bool = setting(False, "overlapped steps", notable=True, only_with=REAL_MEDIUM)
    """Expose the next frame while this one is decoded and learned from. Steps follow each other
    sooner, and the estimator allows for one more step of latency."""
    gaussian: bool = setting(True, "Gaussian beam")
    """Also send the plain Gaussian in each step, for comparison."""
    check_every: int = setting(
        10, "check interval", ge=1, le=100_000_000, phrase="{} steps between check frames"
    )
    """The number of steps between check frames. A check frame measures the Gaussian with the
    medium taken out, which gives the vacuum η and tracks drift. A calibrated bench takes further
    ones while the laser's power changes. A real medium stays in, so its check frames give only the
    scale."""
    outage_eta: float = setting(0.05, "outage below η of", gt=0, lt=1, step=0.01)
    """The coupling efficiency η below which the link counts as being in an outage."""
    raw_frames: bool = setting(False, "raw frames")
    """Also record the camera's raw frames."""
    detectors: tuple[str, ...] = setting((), "extra detectors", unset="none")
    """Detectors of your own, each a plug-in's name or module:Class. Their readings of each beam are
    recorded, shown and reported."""
    note: str = setting("", "note", max_length=10_000)
    """A note of your own, which is stored with the data."""

    @property
    def riding(self) -> bool:
        """Whether one frame a step is both scored and learned from."""
        return self.probing == "riding"
