"""The one loop: probe, update the estimate, send the shaped beam; or all that in one frame."""

from collections.abc import Callable, Iterator, Sequence
from math import nan
from time import perf_counter, time
from typing import TypeVar

import numpy as np

from labtm.arrays import Complex
from labtm.channel import Channel
from labtm.config import Config
from labtm.learning import Learner, same_learner
from labtm.optics.modes import unit_vector
from labtm.parts.detectors import BuiltInDetector, Detectors
from labtm.parts.estimators.protocols import Estimator
from labtm.parts.loading import NO_OBJECTS, PartObjects, is_built_in
from labtm.parts.objectives import make_objective
from labtm.parts.objectives.own import OwnObjective
from labtm.reading import Flag, Reading
from labtm.step import Durations, Step

# The laser's power may change by this share between check frames. `delivered` goes with its square.
_TOLERATED_LASER_CHANGE = 0.01
# A swinging power seems steady at its turning points, so its rate fades only by this factor a step.
_LASER_MEMORY = 0.97

_Result = TypeVar("_Result")


class Loop:
    """Runs an estimator against a channel, of which it knows only the protocol.

    Its parts are those that the settings name; `objects` holds any that a script has handed in.
    `detectors` are the bench's own. Making one raises `InputError` if they cannot work together.
    """

    def __init__(
        self,
        channel: Channel,
        config: Config,
        objects: PartObjects = NO_OBJECTS,
        detectors: Sequence[BuiltInDetector] = (),
    ) -> None:
        self.channel, self.config, self._objects = channel, config, objects
        self.learner = self._make_learner(config)
        self.objective = make_objective(config, objects)
        self.detectors = Detectors(config, objects, detectors)
        self.realization = self.index = self._age = 0
        self._shaped: Complex | None = None
        self._vacuum: Reading | None = None
        self._extra_checks = _ExtraChecks()
        self._spent_s: dict[str, float] = {}

    @property
    def estimator(self) -> Estimator:
        return self.learner.estimator

    def warnings(self, on_bench: bool) -> list[str]:
        """What the parts have to say of the settings, to the user of a bench or of a study."""
        idle_options = [
            f"{table}.options has no effect on {settings.kind}, which is built in."
            for table, settings in (
                ("estimator", self.config.estimator),
                ("objective", self.config.objective),
            )
            if settings.options and is_built_in(f"{table}.kind", settings.kind)
        ]
        fibre = self.config.fibre.warnings(self.config.geometry().wavelength_m)
        fibre *= self.config.objective.aims_at_fibre
        return self.channel.medium.warnings(on_bench) + fibre + self.learner.warnings + idle_options

    def run(self, realization: int) -> Iterator[Step]:
        """One whole realization."""
        self.begin(realization)
        while self.index < self.config.run.steps:
            yield self.step()

    def begin(self, realization: int, first_step: int = 0) -> None:
        """Start on a realization of the medium, with an empty estimate."""
        self.channel.begin(realization)
        self.realization, self.index = realization, first_step
        if isinstance(self.objective, OwnObjective):
            self.objective.reset()
        self.reset_estimate()

    def step(self, case: int = 0, exposure_s: float = nan) -> Step:
        """Advance the channel by one step. A device's fault leaves the step to be taken again.

        The arguments are only noted in the `Step`.
        """
        channel, learner, run = self.channel, self.learner, self.config.run
        began_s, self._spent_s = perf_counter(), {}
        vacuum = self._check()
        self._timed("turbulence", channel.advance, self.index)
        learner.begin_step(channel.medium.frame_time_s)
        if run.riding:  # one beam, chosen before its frame is seen
            probe = shaped = self._score(learner.next_probe(self._shape()), learned_from=True)
            gaussian = self._score_gaussian()
            learner.follow_phase(shaped)
            error = learner.learn(probe)
        else:  # the paper's method
            probe = self._timed("probe", channel.probe, learner.next_probe(self._shaped))
            error = learner.learn(probe)
            shaped = self._score(self._shape(), learned_from=learner.tracks_phase)
            learner.follow_phase(shaped)
            learner.turn_newest_probe()
            gaussian = self._score_gaussian()
        step = Step(
            realization=self.realization,
            index=self.index,
            age=self._age,
            learning=self._age < learner.learning_steps,
            channel_time_s=channel.medium.time_s,
            unix_time_s=time(),
            probe=probe,
            shaped=shaped,
            gaussian=gaussian,
            vacuum=vacuum,
            checked="check" in self._spent_s,
            merit=self.objective.merit(shaped) if shaped.flag == Flag.OK else nan,
            prediction_error=error,
            durations=self._durations(began_s),
            estimate=self.estimator.matrix if self.index + 1 == run.steps else None,
            case=case,
            exposure_s=exposure_s,
            riding=run.riding,
        )
        self.index, self._age = self.index + 1, self._age + 1
        return step

    def reset_estimate(self) -> None:
        """Empty the estimate; the medium goes on."""
        self.learner.reset()
        self._age, self._shaped = 0, None
        self.request_check()

    def request_check(self) -> None:
        """Begin the next step with a check frame."""
        self._vacuum = None

    def reconfigure(self, config: Config) -> None:
        """Go on with other settings. Another estimator starts empty; another memory does not."""
        old, forgetting, objective = self.config, config.estimator.forgetting, self.objective
        learner = self.learner if same_learner(old, config) else self._make_learner(config)
        if config.objective != old.objective or learner is not self.learner:
            objective = make_objective(config, self._objects)
        if learner is not self.learner:
            self.learner = learner
            self.reset_estimate()
        elif forgetting != old.estimator.forgetting:
            learner.change_forgetting(config)
        self.channel.medium.reconfigure(config)
        self.config, self.objective = config, objective

    def send(self, coefficients: Complex) -> Reading:
        """Score one beam in the medium of the last step, and learn nothing from it."""
        self.channel.vacuum()
        self.request_check()
        self.channel.advance(max(0, self.index - 1))
        return self._score(coefficients)

    def _detect(self, reading: Reading) -> Reading:
        """Add the extra detectors' numbers to the reading of the beam that is being sent."""
        if self.detectors.names:
            reading.extras.update(self.detectors.read(reading))
        return reading

    def _make_learner(self, config: Config) -> Learner:
        channel = self.channel
        return Learner(
            config, channel.medium, self._objects, channel.has_camera_errors, channel.keeps_phase
        )

    def _check(self) -> Reading:
        """The newest check frame, which is taken now if one is due."""
        due = self._extra_checks.count_step() or self.index % self.config.run.check_every == 0
        if due or self._vacuum is None or self._vacuum.flag != Flag.OK:
            self._vacuum = self._detect(self._timed("check", self.channel.vacuum))
            self._extra_checks.checked(self._vacuum.laser_change)
        return self._vacuum

    def _shape(self) -> Complex:
        """The objective's best beam, or the Gaussian while nothing is known."""
        best = self.objective.best_input(self.estimator)
        self._shaped = best if np.count_nonzero(best) else unit_vector(0, self.estimator.modes)
        return self._shaped

    def _score(self, beam: Complex, learned_from: bool = False) -> Reading:
        return self._detect(self._timed("score", self.channel.score, beam, learned_from))

    def _score_gaussian(self) -> Reading | None:
        return (
            self._score(unit_vector(0, self.estimator.modes)) if self.config.run.gaussian else None
        )

    def _timed(self, stage: str, call: Callable[..., _Result], *arguments: object) -> _Result:
        began_s = perf_counter()
        result = call(*arguments)
        self._spent_s[stage] = self._spent_s.get(stage, 0.0) + perf_counter() - began_s
        return result

    def _durations(self, began_s: float) -> Durations:
        """The time that was not spent in the channel is the estimator's."""
        spent = self._spent_s
        check_s, probe_s = spent.get("check", 0.0), spent.get("probe", 0.0)
        rest_s = perf_counter() - began_s - sum(spent.values())
        return Durations(check_s, spent["turbulence"], probe_s, rest_s, spent["score"])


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
