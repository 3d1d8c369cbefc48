"""Settling time: how long after a pattern is sent the camera sees nothing else.

Only the beam arm is lit, and its shape is compared, so neither piston nor laser power matters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, KeyFigure, LinePlot
from calibration.steps.beam import NO_LIGHT, PATIENT_S
from drivers.protocols import GreyFrame
from labtm.arrays import Real
from labtm.devices.rig import Panel
from labtm.optics.binning import block_means
from labtm.optics.modes import unit_vector

_WAITS_S = 0.025 * 2.0 ** np.arange(9)
_DELAYS = 12
_SETTLED_SHARE = 0.01
_LEAST_CHANGE = 0.05
_MARGIN = 1.15

BLANK_SLM2 = (
    "SLM 2 is blank. Check its power, its cable and slm2.display. Also check that the beam lands "
    "on its active area, and is polarized along the axis of its liquid crystal (its director)."
)
_BLANK = {1: NO_LIGHT, 2: BLANK_SLM2}


@dataclass(frozen=True)
class _PatternPair:
    """A pair of frames for one panel, which give the beam different shapes."""

    number: int
    panel: Panel
    frames: tuple[GreyFrame, GreyFrame]
    shape: Callable[[], Real]

    def after(self, index: int, delay_s: float) -> Real:
        self.panel.settle_s = delay_s
        self.panel.show(self.frames[index])
        return self.shape()


def time_panels(bench: CalibrationBench) -> StepMeasurement:
    rig = bench.rig
    rig.slm1.settle_s = max(rig.slm1.settle_s, 2 * PATIENT_S)
    unlit = bench.measure(None, reference=False)

    def shape() -> Real:
        image = block_means(bench.counts() - unlit, 2 * max(1, bench.cells.size // 12))
        return np.asarray(image / max(float(np.linalg.norm(image)), 1.0))

    holograms = []
    for mode in (1, 2):
        bench.draw(unit_vector(mode, 3), reference=False)
        holograms.append(bench.encoder.canvas.frame.copy())
    first_s, first = _time(bench, _PatternPair(1, rig.slm1, (holograms[0], holograms[1]), shape))
    rig.slm1.settle_s = first_s
    times_s, curves = {"slm1_settle_s": first_s}, [first]
    text = f"SLM 1 is given {first_s * 1e3:.{2 if first_s < 1e-3 else 0}f} ms to settle"
    if bench.config.has_slm2:
        bench.send(GAUSSIAN, reference=False)
        second_s, second = _time(bench, _PatternPair(2, rig.slm2, _ripples(bench), shape))
        times_s["slm2_settle_s"] = second_s
        curves.append(second)
        text += f", and SLM 2 is given {second_s * 1e3:.0f} ms"
    bench.adopt(**times_s)
    plot = LinePlot("Settling", "delay (ms)", "share of the change still to come", tuple(curves))
    return StepMeasurement(KeyFigure(max(times_s.values()) * 1e3, "ms", f"{text}."), (plot,))


def _ripples(bench: CalibrationBench) -> tuple[GreyFrame, GreyFrame]:
    """Gentle waves of grey and their inverse, which bend the beam wherever it meets the panel."""
    settings, flat = bench.config.slm2, bench.screen.flat
    period_px = 4 * bench.geometry.waist_m / (settings.pitch_um * 1e-6)
    y, x = (np.sin(2 * np.pi * np.arange(extent) / period_px) for extent in flat.shape)
    wave = (x + y[:, None]) / 2
    first, second = (
        np.rint((2**settings.bit_depth - 1) * (0.5 + swing * wave)).astype(flat.dtype)
        for swing in (0.4, -0.4)
    )
    return first, second


def _time(bench: CalibrationBench, switch: _PatternPair) -> tuple[float, Curve]:
    """The settling time in seconds, and the curve from which it was read."""
    clock = bench.rig.devices.clock
    start = switch.after(0, 2 * PATIENT_S)
    noise = _distance(start, switch.shape())
    second, there_s = _watch(bench, switch, 1, start, noise)
    first, back_s = _watch(bench, switch, 0, second, noise)
    finals, longest_s = (first, second), max(there_s, back_s)
    change = _distance(first, second)

    def scan(span_s: float) -> tuple[float, Curve]:
        delays_s = np.linspace(0, span_s, _DELAYS + 1)[1:]
        left = np.zeros(_DELAYS)
        for i, delay_s in enumerate(delays_s):
            for index in (1, 0):
                image = switch.after(index, delay_s)
                left[i] = max(left[i], _distance(image, finals[index]) / change)
                clock.sleep_until(switch.panel.settled_at - delay_s + longest_s)
        unsettled = np.flatnonzero(left > max(_SETTLED_SHARE, 2.5 * noise / change))
        settled_s = (unsettled.max(initial=-1) + 2) * span_s / _DELAYS
        return float(settled_s), Curve(f"SLM {switch.number}", delays_s * 1e3, left)

    settled_s, curve = scan(longest_s)
    # Mirrors may be far quicker than the first delay, and the loop should not wait for nothing.
    if getattr(bench.config, f"slm{switch.number}").has_mirrors and settled_s < longest_s / 4:
        settled_s, curve = scan(settled_s)
    return _MARGIN * settled_s, curve


def _watch(
    bench: CalibrationBench, switch: _PatternPair, index: int, start: Real, noise: float
) -> tuple[Real, float]:
    """Show a frame and look ever more rarely; return the final shape, and a time that suffices."""
    clock = bench.rig.devices.clock
    last = switch.after(index, _WAITS_S[0])
    sent_s, last_s = switch.panel.settled_at - _WAITS_S[0], float(_WAITS_S[0])
    for wait_s in _WAITS_S[1:]:
        clock.sleep_until(sent_s + max(wait_s, 2 * last_s))
        now_s, image = clock.now() - sent_s, switch.shape()
        change = _distance(image, start)
        changed = change > max(_LEAST_CHANGE, 5 * noise)
        if changed and _distance(image, last) < max(_SETTLED_SHARE * change, 2.5 * noise):
            return image, last_s
        last, last_s = image, now_s
        if now_s > _WAITS_S[-1]:
            break
    if not changed:
        raise StepFailedError(
            f"The beam does not change with the pattern on SLM {switch.number}.",
            _BLANK[switch.number],
        )
    raise StepFailedError(
        f"The beam still changes {last_s:.0f} s after a pattern was sent to SLM {switch.number}.",
        "Let the panel warm up, shield the path from draughts, and make sure that no other "
        "program draws on the panel.",
    )


def _distance(one: Real, other: Real) -> float:
    return float(np.linalg.norm(one - other))
