"""Probes are the beams that measure the channel."""

from typing import Protocol

from labtm.arrays import Complex
from labtm.config import Config
from labtm.parts.estimators import estimator_kind
from labtm.parts.loading import OwnPart, PartObjects, is_built_in, part_class


class Probes(Protocol):
    """Chooses the probe of each step."""

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        """The coefficients to send and learn from. They may build on the newest `shaped` beam."""

    def reset(self) -> None:
        """Start again, since the estimate has been emptied."""


def make_probes(config: Config, modes: int, objects: PartObjects) -> Probes:
    """The probes that `estimator.probes` names."""
    key, name = "estimator.probes", config.estimator.probes
    if not is_built_in(key, name):
        return OwnProbes(OwnPart(key, name, config, objects, {}, modes=modes), modes)
    probes: Probes = part_class(key, name)(modes, config.seed)
    return probes


def probes_rotate(config: Config) -> bool:
    """Whether the probes are known to go through one basis again and again, in N steps."""
    settings, kind = config.estimator, estimator_kind(config)
    leaves_them = is_built_in("estimator.kind", settings.kind) and not kind.chooses_probes
    return is_built_in("estimator.probes", settings.probes) and (
        leaves_them or settings.probes != "modes"
    )


class OwnProbes:
    """Probes that the user wrote. They need only `next_probe(shaped)`."""

    def __init__(self, part: OwnPart, modes: int) -> None:
        part.require("next_probe")
        self._part, self._modes = part, modes
        self.reset()

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        return self._part.probe(shaped, self._modes)

    def reset(self) -> None:
        self._part.reset()
