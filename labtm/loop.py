"""The one loop: probe, update the estimate, send the shaped beam; or all that in one frame."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import nan
from time import perf_counter, time
from typing import Any, NamedTuple, TypeVar

import numpy as np

from labtm.arrays import Complex
from labtm.channel import Channel, Flag, Reading
from labtm.config import Config
from labtm.estimation.factory import learning_steps, make_estimator, make_objective, same_estimator
from labtm.optics.modes import unit_vector

BEAMS = ("vacuum", "gaussian", "shaped")

# The laser's power may change by this share between check frames. `delivered` goes with its square.
_TOLERATED_LASER_CHANGE = 0.01
# A swinging power seems steady at its turning points, so its rate fades only by this factor a step.
_LASER_MEMORY = 0.97

_Result = TypeVar("_Result")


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
    shaped beam, `probe` and `shaped` are the same reading, of one frame.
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
        return tuple(dict.fromkeys(w for r in self.readings.values() for w in r.warnings))


class Loop:
    """Runs an estimator against a channel, of which it knows only the protocol.

    `on_bench` makes the estimator allow for the small errors of fields that a camera measures.
    """

    def __init__(self, channel: Channel, config: Config, on_bench: bool = False) -> None:
        self._on_bench = on_bench
        self.channel = channel
        self.config = config
        self.estimator = make_estimator(config, self._on_bench)
        self.objective = make_objective(config)
        self.realization = 0
        self.index = 0
        self._age = 0
        self._shaped: Complex | None = None
        self._under_way: deque[Reading] = deque()
        self._vacuum: Reading | None = None
        self._extra_checks = _ExtraChecks()

    def run(self, realization: int) -> Iterator[Step]:
        """One whole realization."""
        self.begin(realization)
        while self.index < self.config.run.steps:
            yield self.step()

    def begin(self, realization: int) -> None:
        """Start on a new draw of turbulence, with an empty estimate."""
        self.channel.begin(realization)
        self.realization, self.index = realization, 0
        self.reset_estimate()

    def step(self, case: int = 0, exposure_s: float = nan) -> Step:
        """Advance the channel by one step. A device's fault leaves the step to be taken again.

        The arguments are only noted in the `Step`.
        """
        channel = _TimedChannel(self.channel)
        vacuum = self._check(channel)
        channel.advance(self.index)
        if self.config.run.riding:  # one beam, chosen before its frame is seen
            scored = self._score(channel, self.estimator.next_probe(self._shape()))
            probe = scored[0]
            error = self._learn(probe)
        else:  # the paper's method
            probe = channel.probe(self.estimator.next_probe(self._shaped))
            error = self._learn(probe)
            scored = self._score(channel, self._shape())
        return self._conclude(channel, vacuum, probe, error, case, exposure_s, *scored)

    def reset_estimate(self) -> None:
        """Empty the estimate; the turbulence goes on."""
        self.estimator.reset()
        self._under_way.clear()
        self._age, self._shaped = 0, None
        self.request_check()

    def request_check(self) -> None:
        """Begin the next step with a check frame."""
        self._vacuum = None

    def reconfigure(self, config: Config) -> None:
        """Go on with other settings. Another estimator starts empty; another memory does not."""
        old, forgetting = self.config, config.estimator.forgetting
        objective = make_objective(config) if config.objective != old.objective else self.objective
        if not same_estimator(old, config):
            self.estimator = make_estimator(config, self._on_bench)
            self.reset_estimate()
        elif forgetting != old.estimator.forgetting:
            self.estimator.set_forgetting(forgetting)
        if config.turbulence != old.turbulence:
            self.channel.atmosphere.change_weather(config.weather())
        self.config, self.objective = config, objective

    def _check(self, channel: "_TimedChannel") -> Reading:
        """The newest check frame, which is taken now if one is due."""
        due = self._extra_checks.count_step() or self.index % self.config.run.check_every == 0
        if due or self._vacuum is None or self._vacuum.flag != Flag.OK:
            self._vacuum = channel.vacuum()
            self._extra_checks.checked(self._vacuum.laser_change)
        return self._vacuum

    def _shape(self) -> Complex:
        """The objective's best beam, or the Gaussian while nothing is known."""
        best = self.objective.best_input(self.estimator)
        self._shaped = best if np.count_nonzero(best) else unit_vector(0, self.estimator.modes)
        return self._shaped

    def _score(self, channel: "_TimedChannel", beam: Complex) -> list[Reading]:
        """Send a beam, and after it the plain Gaussian unless that is switched off."""
        if self.config.run.gaussian:
            return channel.score([beam, unit_vector(0, self.estimator.modes)])
        return channel.score([beam])

    def _learn(self, probe: Reading) -> float:
        """Give the estimator the probe whose latency is over, and return its prediction error."""
        self._under_way.append(probe)
        if len(self._under_way) <= self.config.run.latency_steps:
            return nan
        arrived = self._under_way.popleft()
        if arrived.flag != Flag.OK:
            self.estimator.skip()
            return nan
        return self.estimator.update(arrived.launched, arrived.field)

    def _conclude(
        self,
        channel: "_TimedChannel",
        vacuum: Reading,
        probe: Reading,
        prediction_error: float,
        case: int,
        exposure_s: float,
        shaped: Reading,
        gaussian: Reading | None = None,
    ) -> Step:
        """Count the step, and put together what it measured."""
        index, age = self.index, self._age
        self.index, self._age = index + 1, age + 1
        return Step(
            realization=self.realization,
            index=index,
            age=age,
            learning=age < learning_steps(self.config),
            channel_time_s=self.channel.atmosphere.time_s,
            unix_time_s=time(),
            probe=probe,
            shaped=shaped,
            gaussian=gaussian,
            vacuum=vacuum,
            checked="check" in channel.spent_s,
            merit=self.objective.merit(shaped) if shaped.flag == Flag.OK else nan,
            prediction_error=prediction_error,
            durations=channel.durations(),
            estimate=self.estimator.matrix if self.index == self.config.run.steps else None,
            case=case,
            exposure_s=exposure_s,
            riding=self.config.run.riding,
        )


class _ExtraChecks:
    """The schedule of the further check frames that a laser needs while its power changes."""

    def __init__(self) -> None:
        self._steps, self._change_a_step = 0, 0.0

    def count_step(self) -> bool:
        """Count a step, and say whether it should begin with a check frame."""
        self._steps += 1
        self._change_a_step *= _LASER_MEMORY
        return self._steps * self._change_a_step > _TOLERATED_LASER_CHANGE

    def checked(self, laser_change: float) -> None:
        # Limiting the rate keeps check frames at least two steps apart.
        rate = min(abs(laser_change) / self._steps, _TOLERATED_LASER_CHANGE)
        self._steps, self._change_a_step = 0, max(rate, self._change_a_step)


class _TimedChannel:
    """A channel for one step, which notes how long each of its stages takes."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self._began_s = channel, perf_counter()
        self.spent_s: dict[str, float] = {}

    def vacuum(self) -> Reading:
        return self._timed("check", self._channel.vacuum)

    def advance(self, step: int) -> None:
        self._timed("turbulence", self._channel.advance, step)

    def probe(self, coefficients: Complex) -> Reading:
        return self._timed("probe", self._channel.probe, coefficients)

    def score(self, beams: list[Complex]) -> list[Reading]:
        return self._timed("score", self._channel.score, beams)

    def durations(self) -> Durations:
        """The time that was not spent in the channel is the estimator's."""
        spent = self.spent_s
        check_s, probe_s = spent.get("check", 0.0), spent.get("probe", 0.0)
        rest_s = perf_counter() - self._began_s - sum(spent.values())
        return Durations(check_s, spent["turbulence"], probe_s, rest_s, spent["score"])

    def _timed(self, stage: str, call: Callable[..., _Result], *arguments: object) -> _Result:
        began_s = perf_counter()
        result = call(*arguments)
        self.spent_s[stage] = perf_counter() - began_s
        return result
