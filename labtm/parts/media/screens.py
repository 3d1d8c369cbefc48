"""A series of the user's own phase screens, played one after another."""

import math
from pathlib import PureWindowsPath

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import make_interp_spline

from labtm.arrays import Real
from labtm.config import Config
from labtm.errors import InputError
from labtm.files.screens import read_screens
from labtm.optics.geometry import Grid
from labtm.parts.media.protocols import ScreenMedium

_STRETCHED_APERTURES = 2
# The light is sampled too coarsely if the phase changes by more than this from one sample to the
# next, in more than this share of the aperture.
_STEEP_RAD, _STEEP_SHARE = math.pi / 2, 0.02
_SCREENS_CHECKED = 8


class OwnScreens(ScreenMedium):
    """The screens of `medium.file`, centred on the beam. Past their edge, the last sample goes on.

    Each realization takes the next stretch of the series, and all begin anew when none is left.
    """

    has_wind = True  # If the screens do not slide, the predictive estimator finds no wind.
    is_random = is_smooth = False

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.medium.file is None:
            raise InputError('The medium "screens" has no file.', "Set medium.file.")
        self._series = read_screens(config.medium.file)
        self._is_wrapped = float(np.ptp(self._series)) <= 2 * math.pi + 1e-3
        self._hold, samples = config.medium.steps_per_screen, min(self._series.shape[1:])
        self._aperture_m, stated_um = config.geometry().aperture_m, config.medium.pitch_um
        self._pitch_m = 1e-6 * (stated_um or config.slm2.pitch_um)
        self._is_stretched = (samples + 1) * self._pitch_m < self._aperture_m
        if self._is_stretched and stated_um:
            raise InputError(
                f"The screens span {samples * stated_um / 1e3:.3g} mm, which is less than the "
                f"aperture of {self._aperture_m * 1e3:g} mm.",
                "Check medium.pitch_um, and that the array's axes are (T, y, x).",
            )
        if self._is_stretched:
            self._pitch_m = _STRETCHED_APERTURES * self._aperture_m / samples
        self._grid: Grid | None = None
        self._kept: dict[int, NDArray[np.float32]] = {}

    @classmethod
    def phrases(cls, config: Config) -> dict[str, str]:
        name, hold = PureWindowsPath(config.medium.file or "").name, config.medium.steps_per_screen
        return {
            "medium.file": f"phase screens from {name}",
            "medium.steps_per_screen": f"{hold} step{'s' * (hold != 1)} per screen",
        }

    @property
    def distances_m(self) -> list[float]:
        return [self.config.geometry().first_leg_m]

    def sample_on(self, grid: Grid, highest_frequency: float, as_spline: bool) -> None:
        self._grid, self._kept = grid, {}
        self._rows, self._columns = (
            _interpolation(Grid(size, self._pitch_m), grid) for size in self._series.shape[1:]
        )

    def phases(self, steps_ahead: int = 0) -> list[NDArray[np.float32]]:
        first = self.realization % self._stretches * self._stretch_length
        number = min(first + (self.step + steps_ahead) // self._hold, len(self._series) - 1)
        if number not in self._kept:
            self._kept = {number: self._sampled(self._series[number])}
        return [self._kept[number]]

    def warnings(self, on_bench: bool) -> list[str]:
        warnings, count, run = [], len(self._series), self.config.run
        if self._is_stretched:
            warnings.append(
                "With one sample for each pixel of SLM 2 the screens would not cover the aperture, "
                f"so they are stretched over {_STRETCHED_APERTURES} apertures, at "
                f"{self._pitch_m * 1e6:.4g} µm a sample. Give their true pitch as medium.pitch_um."
            )
        if 1 < count < self._stretch_length:
            warnings.append(
                f"The {count} screens last {count * self._hold} steps of the {run.steps}. After "
                "that the medium stands still, which flatters the estimator. Lower run.steps, or "
                "raise medium.steps_per_screen."
            )
        if run.until_stopped or (run.realizations or 1) > self._stretches:
            warnings.append(
                f"The screens suffice for {self._stretches} realization"
                f"{'s' * (self._stretches > 1)}, and are then played again. Confidence intervals "
                "take each realization for a new one, and so come out too narrow."
            )
        if self._grid is not None and (share := self._steep_share(self._grid)) > _STEEP_SHARE:
            sampler = "SLM 2's pixels" if on_bench else "the study's grid"
            warnings.append(
                f"In {share:.0%} of the aperture the screens are too steep for {sampler}, so the "
                "light goes astray. Check medium.pitch_um, and that they are in radians"
                f"{'' if on_bench else ', or raise study.grid'}."
            )
        return warnings

    def summary(self) -> str:
        count, rows, columns = self._series.shape
        return (
            f"{count} phase screen{'s' * (count > 1)} of {columns}×{rows} samples, "
            f"{self._pitch_m * 1e6:.4g} µm apart."
        )

    @property
    def _stretch_length(self) -> int:
        return math.ceil(self.config.run.steps / self._hold)

    @property
    def _stretches(self) -> int:
        return max(1, len(self._series) // self._stretch_length)

    def _sampled(self, screen: NDArray[np.float32]) -> NDArray[np.float32]:
        def interpolated(image: Real) -> Real:
            return np.asarray((self._columns @ (self._rows @ image).T).T)

        if not self._is_wrapped:
            return np.ascontiguousarray(interpolated(screen), np.float32)
        # A jump by 2π is none, so the phasors are interpolated. Whoever smooths wants no jumps.
        phase = np.arctan2(interpolated(np.sin(screen)), interpolated(np.cos(screen)))
        phase, middle = _unwrapped(phase), len(phase) // 2
        phase += (_unwrapped(phase[:, middle]) - phase[:, middle])[:, None]
        return np.ascontiguousarray(phase, np.float32)

    def _steep_share(self, grid: Grid) -> float:
        """It is judged on the file's own samples, since the grid's would hide it."""
        y, x = (Grid(size, self._pitch_m).axis for size in self._series.shape[1:])
        inside = np.hypot(y[:-1, None], x[:-1]) <= max(self._aperture_m / 2, self._pitch_m)
        some = self._series[:: math.ceil(len(self._series) / _SCREENS_CHECKED)]
        steps = [(s - some[:, :-1, :-1])[:, inside] for s in (some[:, 1:, :-1], some[:, :-1, 1:])]
        rises = np.abs(
            (np.array(steps) + np.pi) % (2 * np.pi) - np.pi if self._is_wrapped else steps
        )
        return float(np.mean(rises.max(axis=0) * grid.pitch_m / self._pitch_m > _STEEP_RAD))


def _interpolation(source: Grid, target: Grid) -> sparse.csr_array:
    """The matrix (target, source) of a cubic spline. It copies samples that coincide."""
    places = np.clip(target.axis, source.axis[0], source.axis[-1])
    weights = make_interp_spline(source.axis, np.eye(source.size))(places)
    return sparse.csr_array(np.where(np.abs(weights) > 1e-8, weights, 0).astype(np.float32))


def _unwrapped(phase: Real) -> Real:
    """As `np.unwrap` along the last axis, at a fraction of its cost."""
    turns = np.rint(np.diff(phase, prepend=phase[..., :1]) / np.float32(2 * np.pi))
    return np.asarray(phase - np.float32(2 * np.pi) * np.cumsum(turns, axis=-1))
