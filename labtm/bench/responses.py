"""Proves from the frames of a run that each device does what it is told, at no cost in frames.

labtm knows which beams and screens it showed, and so about how unlike any two of its fields must
be. That hardly depends on how the table is aligned. Two fields that are far too alike mean that
some device has missed a change.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Counts, Real
from labtm.compiling.jit import kernel
from labtm.optics.coarse_path import CoarsePath
from labtm.reading import Flag, Reading

# Unlikeness is 1 − fidelity. A smaller expected one drowns in the camera's noise, and a larger one
# stands out even on a noisy bench.
_TESTABLE, _PLAIN = 0.002, 0.05
# The share of the expected unlikeness below which two fields count as the same. Sound benches give
# about half of it or more.
_TOO_ALIKE = 0.2
# A real medium may lose much of what tells two beams apart, so there both limits are wider.
_LIMITS_IF_REAL = 0.3, 0.04
# A beam is compared with those of so many steps before, until the air has plainly moved. Even
# numbers pair frames in which stray light has the same sign.
_STEPS_BACK = (2, 4, 8, 16, 32, 64)
# The reference alone lights every frame, so none can have so small a share of a check frame's
# light.
_LEAST_LIGHT = 0.12
_DARK_IN_A_ROW = 3
_PIXEL_STRIDE = 17


class Suspicion(NamedTuple):
    """A sign that `device` has failed, which `seen` describes. It goes back to step `since`.

    It is `certain` unless a change on the table could explain it as well.
    """

    device: str
    seen: str
    since: int
    certain: bool


class _SeenBeam(NamedTuple):
    """A beam's flat fields: at the screen, as expected at the receiver, and as measured."""

    step: int
    sent: Complex
    expected: Complex
    measured: Complex


class ResponseTest:
    """Is shown every frame and reading of a bench in order, and keeps the first `suspicion`.

    Without a `path`, the medium's effect is unknown, and only the camera and the light are tested.
    But a medium that `is_real` can be trusted not to make one field of two quite different beams.
    `usual_light` is a check frame's `light_of`, once that is known. It is counted from
    `dark_counts`, or without these from the darkest pixels. Only a bench that `has_reference`
    has light in every frame.
    """

    def __init__(
        self,
        path: CoarsePath | None,
        usual_light: float = math.nan,
        is_real: bool = False,
        dark_counts: float | None = None,
        has_reference: bool = True,
    ) -> None:
        self._least_light = _LEAST_LIGHT if has_reference else math.nan
        self._path, self.usual_light = path, usual_light
        self._is_real, self.dark_counts = is_real, dark_counts
        self.suspicion: Suspicion | None = None
        self._step = self._dark = 0
        self._in_doubt = False
        self._good_checks: deque[int] = deque([0], maxlen=_STEPS_BACK[-1] + 2)
        self._pixels: Counts = np.empty((0, 0), np.uint16)
        self._light = math.nan
        self._transmission: Complex | None = None
        self._previous: _SeenBeam | None = None
        self._check: _SeenBeam | None = None
        self._before_check: _SeenBeam | None = None
        self._steps: deque[list[_SeenBeam | None]] = deque([[]], maxlen=_STEPS_BACK[-1] + 1)

    def show_screen(self, phase: Real | None) -> None:
        """Hear what SLM 2 has been sent: a step's screen, or None for a flat frame."""
        path = self._path
        self._transmission = None if phase is None or path is None else path.transmission(phase)

    def light_of(self, pixels: Counts | Real) -> float:
        """The mean count, without black level and room light."""
        dark = float(pixels.min()) if self.dark_counts is None else self.dark_counts
        return float(pixels.mean(dtype=np.float32)) - dark

    def end_step(self) -> None:
        self._step += 1
        self._steps.append([])

    def forget(self) -> None:
        """Compare no later frame with an earlier one, since other frames have come between."""
        self.suspicion = self._previous = self._check = None
        self._steps = deque([[]], maxlen=self._steps.maxlen)

    def unproven_steps(self) -> int:
        """The steps that have ended since the last good check frame before any suspicion."""
        since = math.inf if self.suspicion is None else self.suspicion.since
        before = [step for step in self._good_checks if step < since]
        return self._step - max(before, default=self._good_checks[0])

    def add_frame(self, frame: Counts) -> None:
        """Every frame has noise of its own, so one that equals the last is not new."""
        shape = -(-frame.shape[0] // _PIXEL_STRIDE), -(-frame.shape[1] // _PIXEL_STRIDE)
        if shape != self._pixels.shape:
            self._pixels = np.zeros(shape, np.uint16)
        is_same, mean, least = _sample(frame, self._pixels)
        self._light = mean - (least if self.dark_counts is None else self.dark_counts)
        if is_same and is_noisy(self._pixels):
            self._suspect("camera", "The camera sent the same frame twice.", self._step)

    def add_beam(self, reading: Reading) -> None:
        """Take in the reading of a step's next beam."""
        seen, place = self._tested(reading), len(self._steps[-1])
        self._steps[-1].append(seen)
        before, self._before_check = self._before_check, None
        if seen is None:
            return
        if self._is_real and before and self._check and _came_late(before, self._check, seen):
            self._suspect("camera", "A check frame's field came a frame late.", before.step, False)
        self._compare(seen, self._check)
        for back in _STEPS_BACK:
            earlier = self._steps[-1 - back] if back < len(self._steps) else []
            if place >= len(earlier) or self._compare(seen, earlier[place]):
                return

    def add_check(self, reading: Reading, changed: str) -> None:
        """Take in a check frame. If it is amiss, `changed` names the panel that may be why."""
        self._before_check, seen = self._previous, self._tested(reading)
        # What later differs too little from it casts no doubt on the steps before it.
        self._check = seen and seen._replace(step=self._step + 1)
        if changed and not self._in_doubt:
            self._suspect(changed, "A check frame was not as it should be.", self._step, False)
        if reading.flag == Flag.OK:
            self._in_doubt = bool(changed)
            if self.suspicion is None:
                self._good_checks.append(self._step)
                self.usual_light = self._light

    def _tested(self, reading: Reading) -> _SeenBeam | None:
        """Test a beam's light, and its field against that of the frame before."""
        self._dark = self._dark + 1 if reading.flag == Flag.DARK else 0
        if self._dark == _DARK_IN_A_ROW:
            self._suspect("light", "Several frames in a row were dark.", self._step - 1, False)
        before, self._previous = self._previous, None
        if reading.flag != Flag.OK:
            return None
        if self._light < self._least_light * self.usual_light:
            self._suspect("light", "A frame had hardly any light.", self._step)
        if self._path is not None:
            sent = self._path.at_screen(reading.launched)
            passed = sent if self._transmission is None else sent * self._transmission
            fields = sent, self._path.at_receiver(passed), reading.field
            self._previous = _SeenBeam(self._step, *(field.ravel() for field in fields))
            self._compare(self._previous, before)
        elif self._is_real:
            sent = reading.launched
            self._previous = _SeenBeam(self._step, sent, sent, reading.field.ravel())
            self._compare(self._previous, before)
        return self._previous

    def _compare(self, new: _SeenBeam, old: _SeenBeam | None) -> bool:
        """Returns whether the two should differ plainly."""
        testable, too_alike = _LIMITS_IF_REAL if self._is_real else (_TESTABLE, _TOO_ALIKE)
        if old is None or (expected := _unlikeness(new.expected, old.expected)) < testable:
            return False
        if _unlikeness(new.measured, old.measured) < too_alike * expected:
            # Of the two panels, suspect the one that should have made most of the difference.
            if _unlikeness(new.sent, old.sent) > expected / 2:
                self._suspect("slm1", "Another hologram gave the same field.", old.step)
            else:
                self._suspect("slm2", "Another screen gave the same field.", old.step)
        return expected > _PLAIN

    def _suspect(self, device: str, seen: str, since: int, certain: bool = True) -> None:
        if self.suspicion is None or certain > self.suspicion.certain:
            self.suspicion = Suspicion(device, seen, since, certain)


def _came_late(before: _SeenBeam, check: _SeenBeam, after: _SeenBeam) -> bool:
    """Riding probes are too alike to show a lag, but the Gaussian's field then follows its turn."""
    plain, change = _LIMITS_IF_REAL[0], _unlikeness(check.measured, after.measured)
    return (
        _unlikeness(before.sent, check.sent) > max(plain, 2 * _unlikeness(before.sent, after.sent))
        and change > plain
        and _unlikeness(before.measured, check.measured) < change / 2
    )


def is_noisy(pixels: Counts) -> bool:
    """Whether so many pixels lie between black and saturation that no second frame can match."""
    return bool(np.count_nonzero((pixels > pixels.min()) & (pixels < pixels.max())) > 100)


@kernel
def _sample(frame: Counts, pixels: Counts) -> tuple[bool, float, float]:
    """Overwrite `pixels` with some of the frame's: were they the same, and their mean and least."""
    is_same, total, least = True, 0.0, math.inf
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            count = frame[y * _PIXEL_STRIDE, x * _PIXEL_STRIDE]
            is_same, total = is_same and count == pixels[y, x], total + count
            pixels[y, x], least = count, least if least < count else float(count)
    return is_same, total / pixels.size, least


@kernel
def _unlikeness(first: Complex, second: Complex) -> float:
    """Of two lists of coefficients, the shorter one goes on with zeros."""
    real = imag = first_power = second_power = 0.0
    for i in range(first.size if first.size < second.size else second.size):
        u, v = first[i], second[i]
        real += u.real * v.real + u.imag * v.imag
        imag += u.real * v.imag - u.imag * v.real
    for i in range(first.size):
        first_power += first[i].real * first[i].real + first[i].imag * first[i].imag
    for i in range(second.size):
        second_power += second[i].real * second[i].real + second[i].imag * second[i].imag
    return 1 - (real * real + imag * imag) / (first_power * second_power + 1e-300)
