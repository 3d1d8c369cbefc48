"""One moment on the bench, which another thread may look at while the loop goes on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from drivers.protocols import GreyFrame
from labtm.arrays import Complex
from labtm.config import Config
from labtm.optics.modes import mode_orders
from labtm.parameters.bench import BenchParameters
from labtm.reading import Reading

if TYPE_CHECKING:
    from labtm.controller import Controller

BY_HAND = "by hand"


@dataclass(frozen=True)
class Scene:
    """The bench at the moment when some frames were `taken`.

    `readings` are a step's by beam, or one `BY_HAND`. `screen` is SLM 2's frame.
    `probe_share` is the part of the shaped beam's power that the next riding probe takes.
    """

    config: Config
    parameters: BenchParameters
    readings: Mapping[str, Reading]
    estimate: Complex
    screen: GreyFrame
    probe_share: float = math.nan
    taken: datetime = field(default_factory=datetime.now)

    @classmethod
    def of(cls, controller: "Controller", readings: Mapping[str, Reading]) -> "Scene":
        """Call it on the bench's thread, right after the readings were taken."""
        parameters, screen = (
            controller.bench.channel.parameters,
            controller.bench.channel.screen.frame.copy(),
        )
        riding = controller.config.run.riding
        share = (
            getattr(controller.bench.loop.estimator, "probe_share", math.nan)
            if riding
            else math.nan
        )
        return cls(
            controller.config,
            parameters,
            readings,
            controller.bench.loop.estimator.matrix,
            screen,
            share,
        )

    def choose(self, beam: str) -> tuple[str, Reading]:
        """A beam's name in words and its reading; for one that was not sent, the main beam's."""
        if beam not in self.readings:
            beam = BY_HAND if BY_HAND in self.readings else "shaped"
        reading = self.readings[beam]
        return beam_name(beam, reading.launched, self.config.run.riding), reading


def mode_names(count: int) -> list[str]:
    return [f"HG{m},{n}" for m, n in mode_orders(count)]


def beam_name(beam: str, launched: Complex, riding: bool) -> str:
    """Such as "Probe HG1,0". A superposition is named after no mode."""
    shaped = "Shaped beam + probe" if riding else "Shaped beam"
    names = {"shaped": shaped, "gaussian": "Gaussian", "vacuum": "Vacuum Gaussian"}
    if beam in names:
        return names[beam]
    used = np.flatnonzero(launched)
    mode = mode_names(launched.size)[used[0]] if used.size == 1 else ""
    return f"{mode} by hand" if beam == BY_HAND else f"Probe {mode}".rstrip()
