"""The one loop: probe, update the estimate, send the shaped beam; or all that in one frame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import nan
from time import perf_counter, time
from typing import TypeVar, cast

import numpy as np

from labtm.arrays import Complex
from labtm.channel import Channel, OverlappingChannel
from labtm.config import Config
from labtm.config.schema import setting_value
from labtm.learning import Learner, same_learner
from labtm.optics.modes import unit_vector
from labtm.parts.detectors import BuiltInDetector, Detectors
from labtm.parts.estimators.protocols import Estimator
from labtm.parts.loading import NO_OBJECTS, PartObjects, is_built_in
from labtm.parts.objectives import make_objective
from labtm.parts.objectives.own import OwnObjective
from labtm.reading import Flag, Reading
from labtm.speed import StepSpeed
from labtm.step import Durations, Step

# The laser's power may change by this share between check frames. `delivered` goes with its square.
_TOLERATED_LASER_CHANGE = 0.01
# A swinging power seems steady at its turning points, so its rate fades only by this factor a step.
_LASER_MEMORY = 0.97

_Result = TypeVar("_Result")
# A step's probe, shaped beam and Gaussian, its prediction error, and its latency.
_Taken = tuple[Reading, Reading, Reading | None, float, float]


@dataclass(slots=True)
class _AnnouncedStep:
    """The beams of an overlapped step. `shaped` was computed from the frame of `arrived_s`."""

    check: bool
    probe: Complex
    shaped: Complex
    arrived_s: float
    gaussian: Complex | None = None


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
        self._announced: list[_AnnouncedStep] = []
        self.detecting_s = 0.0
        """The time that the detectors took in the newest step."""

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
        keys = ["sensor.kind", "study.sensor"]
        used, idle = keys if on_bench else keys[::-1]
        if setting_value(self.config, idle) == "shack-hartmann" != setting_value(self.config, used):
            idle_options.append(
                f"{idle} has no effect on a {'bench' if on_bench else 'study'}, so these fields do "
                f'not come from lenslets. For that, set {used} to "shack-hartmann".'
            )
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
        began_s, self._spent_s, self.detecting_s = perf_counter(), {}, 0.0
        take = self._take_overlapped if self.config.overlaps else self._take_in_turn
        probe, shaped, gaussian, error, latency_s = take()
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
            vacuum=cast(Reading, self._vacuum),
            checked="check" in self._spent_s,
            merit=self.objective.merit(shaped) if shaped.flag == Flag.OK else nan,
            prediction_error=error,
            durations=self._durations(began_s),
            estimate=self.estimator.matrix if self.index + 1 == run.steps else None,
            case=case,
            exposure_s=exposure_s,
            riding=run.riding,
            speed=StepSpeed(latency_s=latency_s),
        )
        self.index, self._age = self.index + 1, self._age + 1
        return step

    def reset_estimate(self) -> None:
        """Empty the estimate; the medium goes on."""
        self.request_check()
        self.learner.reset()
        self._age, self._shaped = 0, None

    def request_check(self) -> None:
        """Begin the next step with a check frame."""
        self._vacuum = None
        self._discard_announced()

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
        self._discard_announced()
        self.channel.medium.reconfigure(config)
        self.config, self.objective = config, objective

    def send(self, coefficients: Complex) -> Reading:
        """Score one beam in the medium of the last step, and learn nothing from it."""
        self.request_check()
        self.channel.vacuum()
        self.channel.advance(max(0, self.index - 1))
        return self._score(coefficients)

    def _take_in_turn(self) -> _Taken:
        channel, learner = self.channel, self.learner
        self._check_and_advance(self._check_is_due(self.index))
        learner.begin_step(channel.medium.frame_time_s)
        if self.config.run.riding:  # one beam, chosen before its frame is seen
            probe = shaped = self._score(learner.next_probe(self._shape()), learned_from=True)
            latency_s, gaussian = shaped.shown_s - learner.arrived_s, self._score_gaussian()
            learner.follow_phase(shaped)
            error = learner.learn(probe)
        else:  # the paper's method
            probe = self._timed("probe", channel.probe, learner.next_probe(self._shaped))
            error = learner.learn(probe)
            shaped = self._score(self._shape(), learned_from=learner.tracks_phase)
            learner.follow_phase(shaped)
            learner.turn_newest_probe()
            latency_s, gaussian = shaped.shown_s - learner.arrived_s, self._score_gaussian()
        return probe, shaped, gaussian, error, latency_s

    def _take_overlapped(self) -> _Taken:
        """The next step's probe is exposed while this step's frames are learned from."""
        channel, learner = cast(OverlappingChannel, self.channel), self.learner
        if not (self._announced and channel.keeps_announced):
            self._discard_announced()
        steps, self._announced = self._announced, []  # After an error, it starts anew.
        if not steps:
            steps = [self._announce_probe(self.index, [])]
            self._announce_more(steps, self.index)
        due = steps.pop(0)
        self._check_and_advance(due.check)
        if self.config.run.riding:
            probe = shaped = self._score(due.probe, learned_from=True)
        else:
            probe = self._timed("probe", channel.probe, due.probe)
            shaped = self._score(due.shaped, learned_from=learner.tracks_phase)
        learner.follow_phase(shaped)
        error = learner.learn(probe)
        if steps:
            self._announce_more(steps, self.index + 1)
        gaussian = None if due.gaussian is None else self._score(due.gaussian)
        self._announced = steps
        return probe, shaped, gaussian, error, shaped.shown_s - due.arrived_s

    def _announce_more(self, steps: list[_AnnouncedStep], index: int) -> None:
        """Announce the rest of the last step, whose `index` this is, and the next one's probe."""
        channel, last, run = cast(OverlappingChannel, self.channel), steps[-1], self.config.run
        if not run.riding:
            last.shaped, last.arrived_s = self._shape(), self.learner.arrived_s
            channel.announce(last.shaped)
        if run.gaussian:
            last.gaussian = unit_vector(0, self.estimator.modes)
            channel.announce(last.gaussian)
        if index + 1 < run.steps:
            steps.append(self._announce_probe(index + 1, steps))

    def _announce_probe(self, index: int, before: list[_AnnouncedStep]) -> _AnnouncedStep:
        channel, learner, run = (
            cast(OverlappingChannel, self.channel),
            self.learner,
            self.config.run,
        )
        coming = bool(before) and before[-1].check
        if check := self._check_is_due(index, coming):
            channel.announce(None)
        learner.expect_delay((check + coming) * channel.beams_a_check / (1 + run.gaussian))
        channel.announce(probe := learner.next_probe(self._shape() if run.riding else self._shaped))
        return _AnnouncedStep(check, probe, probe, learner.arrived_s)

    def _discard_announced(self) -> None:
        if self.config.overlaps:
            if not self.config.run.riding:  # A riding probe would by then be out of date.
                self.learner.put_back([step.probe for step in self._announced])
            self._announced = []
            cast(OverlappingChannel, self.channel).discard_announced()

    def _detect(self, reading: Reading) -> Reading:
        """Add the extra detectors' numbers to the reading of the beam that is being sent."""
        if self.detectors.names:
            began_s = perf_counter()
            reading.extras.update(self.detectors.read(reading))
            self.detecting_s += perf_counter() - began_s
        return reading

    def _make_learner(self, config: Config) -> Learner:
        channel = self.channel
        return Learner(
            config, channel.medium, self._objects, channel.has_camera_errors, channel.keeps_phase
        )

    def _check_is_due(self, index: int, one_is_coming: bool = False) -> bool:
        due = self._extra_checks.count_step() or index % self.config.run.check_every == 0
        return due or not (one_is_coming or (self._vacuum and self._vacuum.flag == Flag.OK))

    def _check_and_advance(self, check: bool) -> None:
        if check:
            self._vacuum = self._detect(self._timed("check", self.channel.vacuum))
            self._extra_checks.checked(self._vacuum.laser_change)
        self._timed("turbulence", self.channel.advance, self.index)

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
        rate = min(abs(laser_change) / max(self._steps, 1), _TOLERATED_LASER_CHANGE)
        self._steps, self._change_a_step = 0, max(rate, self._change_a_step)
