"""How the loop learns the matrix: which probes it sends, and when and how they are taken in."""

import cmath
from collections import deque
from collections.abc import Sequence
from math import nan
from typing import cast

import numpy as np

from labtm.arrays import Complex
from labtm.config import Config
from labtm.errors import InputError
from labtm.parts.estimators import estimator_kind
from labtm.parts.estimators.protocols import FollowsTime
from labtm.parts.loading import PartObjects, is_built_in
from labtm.parts.media.protocols import Medium
from labtm.parts.probes import Probes, make_probes
from labtm.reading import Flag, Reading

# Moving an estimator's time costs it as much as a step, so less than this share of one is saved up.
_LEAST_SHIFT = 0.2


class Learner:
    """An `estimator` with its probes. It delays them by the latency, and follows their phase.

    Raises `InputError` for parts that cannot work together. `warnings` are about those that can.
    The learning period of `learning_steps` lasts until the estimator's own probes have arrived.
    `arrived_s` is that of the newest probe that the estimator has taken in.
    The last two arguments are what the `Channel` says of its fields.
    """

    def __init__(
        self,
        config: Config,
        medium: Medium,
        objects: PartObjects,
        camera_errors: bool = False,
        keeps_phase: bool = True,
    ) -> None:
        settings, kind = config.estimator, estimator_kind(config, objects)
        if kind.needs_wind and not medium.has_wind:
            raise InputError(
                f"The {settings.kind} estimator follows air that the wind moves along a known "
                f'path, and the medium "{config.medium.kind}" has none.',
                "Use RLS (estimator.kind) with separate probes (run.probing), or an estimator of "
                "your own.",
            )
        medium.check_modes(kind.modes)
        self.estimator = kind.make(camera_errors)
        self.warnings = kind.warnings()
        self._own_probes = kind.chooses_probes and settings.probes == "modes"
        if self._own_probes:
            self._probes = cast(Probes, self.estimator)
        elif config.run.riding and is_built_in("estimator.probes", settings.probes):
            raise InputError(
                "Riding probes must be mixed into the shaped beam, and these probes are not.",
                'Use the predictive estimator with estimator.probes = "modes", or a class of your '
                "own whose next_probe builds on the shaped beam.",
            )
        else:
            self._probes = make_probes(config, kind.modes, objects)
        if not (keeps_phase or kind.follows_phase or config.run.riding):
            raise InputError(
                "This sensor loses the overall phase of each field. Without that, RLS and most "
                "other estimators cannot join their probes to a matrix, and deliver less than the "
                "plain Gaussian.",
                "Use the predictive estimator (estimator.kind) with riding probes (run.probing)."
                if medium.has_wind
                else "For this medium, choose a sensor that has a reference beam.",
            )
        wanted = medium.phase_drifts if settings.track_phase is None else settings.track_phase
        self.tracks_phase = wanted and not kind.follows_phase
        # A separate probe has to wait for the shaped beam of its step, which tells its phase.
        waits = self.tracks_phase and not (config.run.riding or config.overlaps)
        self.delay_steps = max(config.run.latency_steps, waits)
        self.learning_steps = kind.learning_steps + self.delay_steps + config.overlaps
        self.round_steps = kind.round_steps
        self._clock = _StepClock() if medium.is_real and kind.needs_wind else None
        self._looks_ahead = config.run.riding and not self.delay_steps
        self._under_way: deque[tuple[Reading, complex]] = deque()
        self._unsent: list[Complex] = []
        self._turn: complex = 1
        self.arrived_s = nan

    def reset(self) -> None:
        """Empty the estimate, and start the probes anew."""
        self.estimator.reset()
        if not self._own_probes:
            self._probes.reset()
        self._under_way.clear()
        self._unsent.clear()
        self._turn, self.arrived_s = 1, nan
        self._clock = self._clock and _StepClock()

    def begin_step(self, now_s: float) -> None:
        """Hear the newest frame's time. After a check frame, the next beam goes out late."""
        if self._clock is not None and self._looks_ahead:
            cast(FollowsTime, self.estimator).shift_time(self._clock.expect(now_s))

    def expect_delay(self, steps: float) -> None:
        """Hear by how many steps the check frames that are under way hold up the next beam."""
        if self._clock is not None and self._looks_ahead:
            cast(FollowsTime, self.estimator).shift_time(self._clock.expect_delay(steps))

    def change_forgetting(self, config: Config) -> None:
        """Go on with the forgetting factor of these settings, and keep the estimate."""
        self.estimator.set_forgetting(config.estimator.forgetting)
        self.warnings = estimator_kind(config).warnings()

    def next_probe(self, shaped: Complex | None) -> Complex:
        return self._unsent.pop(0) if self._unsent else self._probes.next_probe(shaped)

    def put_back(self, probes: Sequence[Complex]) -> None:
        """Have these come next, since their frames were dropped and a round needs them all."""
        self._unsent[:0] = probes

    def learn(self, probe: Reading) -> float:
        """Take in the probe whose delay is over, and return its prediction error."""
        self._under_way.append((probe, self._turn))
        if len(self._under_way) <= self.delay_steps:
            return nan
        arrived, turn = self._under_way.popleft()
        if self._clock is not None:
            cast(FollowsTime, self.estimator).shift_time(self._clock.arrive(arrived.time_s))
        if arrived.flag != Flag.OK:
            self.estimator.skip()
            return nan
        self.arrived_s = arrived.arrived_s
        field = arrived.field if turn == 1 else arrived.field * turn
        return self.estimator.update(arrived.launched, field)

    def follow_phase(self, shaped: Reading) -> None:
        """Find how far the overall phase has moved from the estimate's: arg ⟨X̂a, y⟩.

        The shaped beam is strong where the estimate is good, so it shows this better than a probe.
        """
        if self.tracks_phase and shaped.flag == Flag.OK:
            overlap = np.vdot(shaped.launched, self.estimator.adjoint(shaped.field))
            self._turn = cmath.rect(1, -cmath.phase(overlap)) if overlap else self._turn

    def turn_newest_probe(self) -> None:
        """Give the probe that was sent just before the shaped beam the phase that this showed."""
        if self.tracks_phase:
            self._under_way[-1] = self._under_way[-1][0], self._turn


class _StepClock:
    """Counts the uneven times of a real medium's probes in steps of their usual interval.

    Its methods return by how many steps the estimator's time must move, beyond its one a probe.
    """

    def __init__(self) -> None:
        self._intervals_s: deque[float] = deque(maxlen=50)
        self._newest_s = self._began_s = self._usual_s = nan
        self._lead_s = self._ahead = self._saved_up = 0.0

    def expect(self, now_s: float) -> float:
        """For a probe that is about to be sent."""
        self._began_s = now_s
        return self.expect_delay(self._excess(now_s + self._lead_s - self._newest_s))

    def expect_delay(self, steps: float) -> float:
        """For a probe that will go out so many steps later than usual."""
        before, self._ahead = self._ahead, steps * (abs(steps) > _LEAST_SHIFT)
        return self._ahead - before

    def arrive(self, time_s: float) -> float:
        """For a probe that was exposed at this time."""
        interval_s, self._newest_s = time_s - self._newest_s, time_s
        if interval_s > 0:
            self._intervals_s.append(interval_s)
            # Below the median, since check frames may lengthen every second interval.
            self._usual_s = sorted(self._intervals_s)[2 * len(self._intervals_s) // 5]
            if 0 < (lead_s := time_s - self._began_s) < 5 * self._usual_s:
                self._lead_s += (lead_s - self._lead_s) / len(self._intervals_s)
        late = self._saved_up + self._excess(interval_s)
        shift = late * (abs(late) > _LEAST_SHIFT)
        self._saved_up, ahead, self._ahead = late - shift, self._ahead, 0.0
        return shift - ahead

    def _excess(self, interval_s: float) -> float:
        return interval_s / self._usual_s - 1 if interval_s > 0 < self._usual_s else 0.0


def same_learner(first: Config, second: Config) -> bool:
    """Whether an estimate made under one of these settings can go on under the other."""

    def in_effect(config: Config) -> tuple[object, ...]:
        kind = estimator_kind(config)
        # A user's class may have been given its forgetting factor once and for all.
        free = {"modes", "forgetting"} if kind.has_forgetting else {"modes"}
        settings = config.estimator.model_dump(exclude=free)
        return settings, kind.modes, config.run.probing, config.run.latency_steps

    return in_effect(first) == in_effect(second)
