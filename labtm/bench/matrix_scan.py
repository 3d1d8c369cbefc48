"""Measures the whole transmission matrix of a still medium, and checks it on fresh beams.

The beams are orthogonal random superpositions, which are all about equally bright, whereas a single
mode may not get through at all. They go out in blocks with an anchor beam, whose field tells the
overall phase and the laser's power. Each block is sent twice, with opposite signs. Half the
difference is the field, free of any light that does not follow the hologram, and the sum shows
whether a frame was spoiled.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from drivers import DeviceError
from labtm.arrays import Complex, Real, fidelity, power
from labtm.bench.channel import BenchChannel
from labtm.bench.frame_processor import ADVICE
from labtm.bench.proof import settle_suspicion
from labtm.errors import InputError
from labtm.matrix import MatrixMeasurement
from labtm.optics.modes import unit_vector
from labtm.reading import Flag
from labtm.seeds import RandomStream, generator

_BEAMS_A_BLOCK = 3
# Not first or last, where a device that lags by a frame would still give opposite fields.
_ANCHOR_PLACE = 1
_CHECK_BEAMS = 12  # and as many more as fill the last block
_ATTEMPTS = 5
# A block's mismatch is the power of half a pair's sum, over that of a field. It may be so many
# times the usual one, within these bounds.
_UNUSUAL, _HARMLESS_MISMATCH, _WORST_MISMATCH = 5, 0.01, 0.5
# The anchor's shape may change by this much, and by three times what it does from block to block,
# which is noise. No noise that lets a scan finish explains the larger figure.
_HARMLESS_CHANGE, _CERTAIN_CHANGE = 0.01, 0.3
_GOOD_ERROR = 0.05
_HARMLESS_SCALE_RATIO = 1.15

_UNREPEATABLE = (
    "A beam that is sent twice, with opposite signs, does not give opposite fields. The medium or "
    "the overall phase changes within a few frames, or the fields are mostly noise.",
    "Hold the medium still and shield the table from draughts. If the light is faint, lengthen "
    "camera.exposure_ms.",
)


class _Block(NamedTuple):
    """For each beam of a block: what was launched, the flat field, and the middle of its times."""

    launched: Complex
    fields: Complex
    times_s: Real


class MatrixScan:
    """Measures matrices of `modes` columns, in the medium as it is in `step`, until `stopped`."""

    def __init__(
        self, channel: BenchChannel, modes: int, step: int, seed: int, stopped: Callable[[], bool]
    ) -> None:
        channel.medium.check_modes(modes)
        if not channel.keeps_phase:
            raise InputError(
                "The sensor loses the overall phase of each field, which a whole matrix needs.",
                "Choose a sensor that has a reference beam (sensor.kind).",
            )
        self._channel, self._modes, self._step = channel, modes, step
        self._rng = generator(seed, RandomStream.PROBES, 1)
        self._stopped = stopped
        self._beams = math.ceil((modes + _CHECK_BEAMS) / _BEAMS_A_BLOCK) * _BEAMS_A_BLOCK
        self._mismatches: deque[float] = deque(maxlen=_ATTEMPTS)
        self._previous: Complex | None = None

    def series(
        self, count: int, on_progress: Callable[[int, int], object]
    ) -> Iterator[MatrixMeasurement]:
        """`on_progress` is told the beams done and in all. A failing device raises its error."""
        for number in range(count):
            self._channel.responses.forget()
            warnings, blocks = self._take_scale(), []
            for beams in self._plan():
                if self._stopped():
                    return
                blocks.append(self._sound_block(beams))
                done = number * self._beams + len(blocks) * _BEAMS_A_BLOCK
                on_progress(done, count * self._beams)
            warnings += self._take_scale() + self._channel.sequences.warnings
            (closing,) = self._sound_block(beams[[_ANCHOR_PLACE]]).fields
            yield self._solve(_Block(*map(np.array, zip(*blocks, strict=True))), closing, warnings)

    def _plan(self) -> Complex:
        """Coefficients [block, beam, mode]: a basis and then the fresh beams, with an anchor."""
        basis = np.linalg.qr(self._random_beams(self._modes))[0]
        anchor, *fresh = self._random_beams(1 + self._beams - self._modes)
        beams = np.concatenate([basis, fresh]).reshape(-1, _BEAMS_A_BLOCK, self._modes)
        return np.insert(beams, _ANCHOR_PLACE, anchor, axis=1)

    def _random_beams(self, count: int) -> Complex:
        real, imaginary = self._rng.standard_normal((2, count, self._modes))
        return np.asarray(real + 1j * imaginary)

    def _take_scale(self) -> tuple[str, ...]:
        """Take a check frame, which scales the fields after it, and return its warnings."""
        for _ in range(_ATTEMPTS):
            reading = self._channel.vacuum()
            if self._channel.responses.suspicion is not None:
                self._settle_suspicion()
                reading = self._channel.vacuum()
            if reading.flag == Flag.OK:
                self._channel.advance(self._step)
                # The same beam again lets the response test see whether SLM 2 shows the screen.
                self._channel.probe(unit_vector(0, self._modes))
                return reading.warnings
        raise self._failure("No check frame was usable.", ADVICE[reading.flag])

    def _sound_block(self, beams: Complex) -> _Block:
        """Send a block until none of its frames is flagged, or out of line with its opposite."""
        channel, complaint = self._channel, _UNREPEATABLE
        for _ in range(_ATTEMPTS):
            readings = channel.probe_all([sign * beam for sign in (1, -1) for beam in beams])
            if (suspicion := channel.responses.suspicion) is not None and suspicion.certain:
                self._settle_suspicion()
            if flag := next((reading.flag for reading in readings if reading.flag), None):
                complaint = f"A beam gave no usable frame in {_ATTEMPTS} attempts.", ADVICE[flag]
                continue
            plus, minus = np.reshape([r.field for r in readings], (2, len(beams), -1))
            if self._is_usual(max(map(power, plus + minus)), power(plus - minus) / len(beams)):
                launched = np.array([reading.launched for reading in readings[: len(beams)]])
                times_s = np.reshape([reading.time_s for reading in readings], (2, -1)).mean(0)
                return _Block(launched, (plus - minus) / 2, times_s)
            complaint = _UNREPEATABLE
        raise self._failure(*complaint)

    def _is_usual(self, of_sum: float, of_difference: float) -> bool:
        """A mismatch that persists is the bench's own: it becomes usual, and the check shows it."""
        if not of_sum < _WORST_MISMATCH * of_difference:
            return False
        usual = statistics.median(self._mismatches or [0])
        self._mismatches.append(mismatch := of_sum / of_difference)
        return mismatch < max(_HARMLESS_MISMATCH, _UNUSUAL * usual)

    def _settle_suspicion(self) -> None:
        """Even a device that has recovered ends the scan, since nothing says when it failed."""
        if failure := settle_suspicion(self._channel):
            raise failure.error

    def _failure(self, cause: str, remedy: str) -> DeviceError:
        self._channel.challenge()  # which raises an error of its own if a device is the cause
        return DeviceError(cause, remedy)

    def _solve(
        self, blocks: _Block, closing: Complex, warnings: tuple[str, ...]
    ) -> MatrixMeasurement:
        """`blocks` are stacked. `closing` is the anchor's field, scaled by a second check frame."""
        anchors, anchor_times_s = blocks.fields[:, _ANCHOR_PLACE], blocks.times_s[:, _ANCHOR_PLACE]
        launched, fields, times_s = _Block._make(
            np.concatenate(np.delete(array, _ANCHOR_PLACE, 1)) for array in blocks
        )
        logarithms = _gain_logarithms(anchors)
        fields = fields / np.exp(np.interp(times_s, anchor_times_s, logarithms))[:, None]

        modes = self._modes
        matrix = np.linalg.solve(launched[:modes], fields[:modes]).T
        seen, predicted = fields[modes:], launched[modes:] @ matrix.T
        error = power(seen - predicted) / power(seen)
        change, moved = _change_of_shape(anchors)
        scales = sorted([power(anchors[0]), power(closing)])
        doubts = _doubts(change if moved else 0, error, scales[1] / scales[0])
        if self._previous is not None:  # The drift between two scans is no part of the medium.
            matrix *= np.exp(-1j * np.angle(np.vdot(self._previous, matrix)))
        self._previous = matrix
        return MatrixMeasurement(
            matrix=matrix,
            fidelity=statistics.fmean(map(fidelity, seen, predicted)),
            prediction_error=error,
            drift_rad=float(np.ptp(logarithms.imag)),
            anchor_change=change,
            time_s=float(times_s[0]),
            duration_s=float(times_s[-1] - times_s[0]),
            warnings=tuple(dict.fromkeys(doubts + warnings)),
        )


def _gain_logarithms(anchors: Complex) -> Complex:
    """The logarithm of the complex factor by which each anchor's field exceeds the first."""
    turns = np.angle(np.sum(anchors[:-1].conj() * anchors[1:], axis=1))
    sizes = np.linalg.norm(anchors, axis=1)
    return np.asarray(np.log(sizes / sizes[0]) + 1j * np.cumsum([0, *turns]))


def _change_of_shape(anchors: Complex) -> tuple[float, bool]:
    """The anchor's largest 1 − fidelity with its first field, and whether that is a motion."""
    change = max(1 - fidelity(anchors[0], anchor) for anchor in anchors[1:])
    noise = 1 - statistics.median(map(fidelity, anchors[:-1], anchors[1:]))
    return change, change > min(_HARMLESS_CHANGE + 3 * noise, _CERTAIN_CHANGE)


def _doubts(motion: float, error: float, scale_ratio: float) -> tuple[str, ...]:
    """The gravest one, which would also explain the others."""
    if motion:
        return (
            "The medium moved during the scan, or something else on the table did: the anchor "
            f"beam's field changed its shape by {motion:.0%}, so the matrix mixes different "
            "states. Hold the medium still, or measure fewer modes, which is quicker.",
        )
    if error > _GOOD_ERROR:
        return (
            f"The matrix predicts fresh beams poorly, with an error of {error:.0%} of their power. "
            "The medium or the overall phase may be trembling, the light too faint, or the "
            "holograms poor. Shield the table, lengthen camera.exposure_ms, run `labtm calibrate`, "
            "or measure fewer modes.",
        )
    if scale_ratio > _HARMLESS_SCALE_RATIO:
        return (
            "The matrix's size is in doubt: the check frames before and after the scan disagree on "
            f"the power by a factor of {scale_ratio:.3g}. Let the laser settle, and measure again.",
        )
    return ()
