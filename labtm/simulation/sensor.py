"""The simulated detector: its polarizing optics, and a noisy 12-bit sensor."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from drivers import Roi
from drivers.protocols import FULL_SCALE
from labtm.arrays import Complex, Counts, Real
from labtm.compiling.jit import kernel
from labtm.config import Config
from labtm.config.parts import USUAL_CARRIER
from labtm.optics.geometry import Grid
from labtm.seeds import RandomStream, generator
from labtm.simulation.flaws import Flaws
from labtm.simulation.lenslet_array import LensletArray, SpotPattern
from labtm.simulation.memo import remembered
from labtm.simulation.table import Arrival

SENSOR_SHAPE = (2048, 2448)
FULL_WELL_E = 10_500
READ_NOISE_E = 2.5
_CELL_DEG = (90, 45, 135, 0)
# In 1/60 s the reference alone peaks here, which leaves room for the brightest speckles.
_REFERENCE_PEAK_E = 600
_NOISE_POOL = 1 << 21
_COUNTS_AN_ELECTRON, _READ_VARIANCE = (
    np.float32(FULL_SCALE / FULL_WELL_E),
    np.float32(READ_NOISE_E**2),
)

_Taps = tuple[NDArray[np.int64], NDArray[np.float32]]
_Lines = tuple[Real, NDArray[np.int64], Real]


class PolarizationChip:
    """The simulated polarization camera. It renders fields on `grid_for(roi)` as a raw mosaic."""

    def __init__(self, config: Config, flaws: Flaws, table: Grid) -> None:
        self._flaws, self._table = flaws, table
        self._pitch_m = config.camera.pitch_um * 1e-6
        geometry = config.geometry()
        self._aperture_m = geometry.receive_aperture_m
        nominal = config.camera.beam_centre_px or (SENSOR_SHAPE[1] / 2, SENSOR_SHAPE[0] / 2)
        self._axis_px = np.add(nominal, flaws.camera_offset_px)
        spot_m2 = geometry.waist_m**2 * (1 + (geometry.length_m / geometry.rayleigh_range_m) ** 2)
        self._flux = 60 * _REFERENCE_PEAK_E * np.pi * spot_m2
        self._rng = generator(config.seed, RandomStream.SENSOR_NOISE)
        # Each row takes its noise from a random place in this pool, which is ten times faster than
        # drawing a frame's worth anew.
        self._noise = self._rng.standard_normal(_NOISE_POOL, np.float32)
        defects = generator(config.seed, RandomStream.IMPERFECTIONS, 1)
        self._hot = defects.integers(0, SENSOR_SHAPE, (flaws.hot_pixels, 2))
        self._hot_counts = defects.integers(500, FULL_SCALE + 1, flaws.hot_pixels)
        self._taps = remembered(self._interpolation, 2)
        self._response = remembered(self._analysers, 1)

    def grid_for(self, roi: Roi) -> Grid:
        """A grid about the beam's axis that covers the aperture and as much of `roi` as is lit."""
        corners = np.array([[roi.x, roi.y], [roi.x + roi.width, roi.y + roi.height]])
        reach_m = max(np.abs(corners - self._axis_px).max() * self._pitch_m, self._aperture_m / 2)
        pitch_m = self._table.pitch_m / 2
        return Grid.covering(min(2 * reach_m + 6 * pitch_m, self._table.width_m), pitch_m)

    def expose(self, light: Arrival, roi: Roi, exposure_s: float, plate_deg: float) -> Counts:
        """One frame, with the quarter-wave plate's mount at `plate_deg`."""
        h, v = self._as_seen(light.horizontal), self._as_seen(light.vertical)
        cross = h * v.conj()
        coherency = np.array([h.real**2 + h.imag**2, v.real**2 + v.imag**2, cross.real, cross.imag])
        electrons = self._flux * exposure_s / self.grid_for(roi).pitch_m ** 2
        response = (self._response(plate_deg) * electrons).astype(np.float32)
        return self._read(self._lines(np.tensordot(response, coherency, 1), roi), roi, exposure_s)

    def _read(self, lines: _Lines, roi: Roi, exposure_s: float) -> Counts:
        pixels = _read_out(
            *lines,
            self._noise,
            self._rng.integers(0, _NOISE_POOL - roi.width, roi.height),
            np.float32(self._flaws.dark_counts),
            np.float32(self._flaws.room_counts * 60 * exposure_s * FULL_WELL_E / FULL_SCALE),
        )
        hot = self._hot - (roi.y, roi.x)
        seen = ((hot >= 0) & (hot < pixels.shape)).all(axis=1)
        where = tuple(hot[seen].T)
        pixels[where] = np.minimum(pixels[where] + self._hot_counts[seen], FULL_SCALE)
        if (gamma := self._flaws.camera_gamma) != 1:
            pixels[:] = np.rint(FULL_SCALE * (pixels / FULL_SCALE) ** gamma)
        return pixels

    def _lines(self, electrons: Real, roi: Roi) -> _Lines:
        """Lines of the ROI's width, and for each row the first of four of them, with weights."""
        (first_row, weights, columns), samples = self._taps(roi), electrons.shape[1]
        by_column = electrons.reshape(2, 2, samples, samples).transpose(1, 3, 0, 2)
        lines = (columns @ by_column.reshape(2 * samples, -1)).T.copy()
        return lines, first_row + np.arange(first_row.size) % 2 * samples, weights

    def _as_seen(self, field: Complex) -> Complex:
        """A field mirrored and turned as the camera sees it."""
        if self._flaws.image_mirrored:
            field = field[:, ::-1]
        quarters = round(self._flaws.image_turn_deg / 90)
        field = np.rot90(field, -quarters)
        angle = np.radians(self._flaws.image_turn_deg - 90 * quarters)
        if angle:  # Three shears make a rotation, and lose no fine detail on the way.
            for axis, slope in (
                (1, -np.tan(angle / 2)),
                (0, np.sin(angle)),
                (1, -np.tan(angle / 2)),
            ):
                shifts = _shear_factors(len(field), float(slope))
                spectrum = fft.fft(field, axis=axis) * (shifts if axis else shifts.T)
                field = fft.ifft(spectrum, axis=axis)
        return field

    def _analysers(self, plate_deg: float) -> Real:
        """By Jones calculus, each pixel's response to |H|², |V|², Re(H V*) and Im(H V*)."""
        flaws = self._flaws
        turn = _rotation(flaws.handedness * (plate_deg + flaws.plate_angle_error_deg))
        retardance = np.radians(90 + flaws.plate_retardance_error_deg)
        plate = turn.T @ np.diag([1, np.exp(1j * retardance)]) @ turn
        rows = []
        for angle in _CELL_DEG:
            jones = np.diag([1, flaws.extinction**-0.5]) @ _rotation(angle) @ plate
            form = jones.T @ jones.conj() * flaws.gains[angle // 45]
            rows.append(
                [form[0, 0].real, form[1, 1].real, 2 * form[0, 1].real, -2 * form[0, 1].imag]
            )
        return np.array(rows)

    def _interpolation(self, roi: Roi) -> tuple[NDArray[np.int64], Real, sparse.csr_array]:
        grid = self.grid_for(roi)
        x = (roi.x + np.arange(roi.width) + 0.5 - self._axis_px[0]) * self._pitch_m
        y = (roi.y + np.arange(roi.height) + 0.5 - self._axis_px[1]) * self._pitch_m
        return *_cubic_taps(grid, y), _mosaic_columns(grid, x)


class PolarizerChip(PolarizationChip):
    """An ordinary camera behind one polarizer at 45°."""

    def _analysers(self, plate_deg: float) -> Real:
        return np.tile([0.5, 0.5, 1 - 2 / (1 + self._flaws.extinction), 0], (4, 1))


class OffAxisChip(PolarizationChip):
    """An ordinary camera, on which the reference has the beam's polarization and a steep angle."""

    def __init__(self, config: Config, flaws: Flaws, table: Grid) -> None:
        super().__init__(config, flaws, table)
        self._carrier = flaws.handedness * np.array(config.sensor.fringes_per_px or USUAL_CARRIER)

    def _analysers(self, plate_deg: float) -> Real:
        """The steady light, and the two parts of the fringes, which a pixel's width blurs."""
        blur = float(np.prod(np.sinc(self._carrier)))
        return np.array([[0.5, 0.5, 0, 0], [0, 0, blur, 0], [0, 0, 0, blur]])

    def _lines(self, electrons: Real, roi: Roi) -> _Lines:
        grid, (first_row, weights, columns) = self.grid_for(roi), self._taps(roi)
        places = np.arange(roi.height).repeat(4), (first_row[:, None] + np.arange(4)).ravel()
        rows = sparse.csr_array((weights.ravel(), places), (roi.height, grid.size))
        along_x, along_y = (
            np.exp(2j * np.pi * cycles * np.arange(start, start + count)).astype(np.complex64)
            for cycles, start, count in zip(self._carrier, roi[:2], roi[2:], strict=True)
        )
        steady, real, imag = ((columns @ np.tile(part.T, (2, 1))).T for part in electrons)
        fringes = (rows @ ((real + 1j * imag) * along_x)) * along_y[:, None]
        return _own_lines(rows @ steady + fringes.real)


class LensletChip(PolarizationChip):
    """An ordinary camera behind an array of lenslets. No reference reaches it."""

    def __init__(self, config: Config, flaws: Flaws, table: Grid) -> None:
        super().__init__(config, flaws, table)
        pitch_m, focal_m = (
            config.sensor.lenslet_pitch_um / 1e6,
            config.sensor.lenslet_focal_mm / 1e3,
        )
        x, y = flaws.lenslets_offset
        self._array = LensletArray(
            wavelength_m := config.geometry().wavelength_m,
            pitch_m,
            focal_m,
            focal_m * flaws.lenslets_gap,
            flaws.lenslets_deg,
            (x * pitch_m, y * pitch_m),
        )
        # A grey filter makes up for most of what the lenslets gain in brightness.
        self._flux *= 2 * (wavelength_m * focal_m / pitch_m**2) ** 2
        self._pattern = remembered(self._lit_part, 2)

    def expose(self, light: Arrival, roi: Roi, exposure_s: float, plate_deg: float) -> Counts:
        electrons = np.zeros((roi.height, roi.width), np.float32)
        if (part := self._pattern(roi)) is not None:
            power = part[1](self._as_seen(light.horizontal))
            electrons[part[0]] = power * np.float32(self._flux * exposure_s / self._pitch_m**2)
        return self._read(_own_lines(electrons), roi, exposure_s)

    def _lit_part(self, roi: Roi) -> tuple[tuple[slice, slice], SpotPattern] | None:
        """The pixels of the ROI that lie within an aperture's width of the axis, if any do."""
        grid = self.grid_for(roi)
        x, y = (
            (start + np.arange(count) + 0.5 - axis) * self._pitch_m
            for start, count, axis in zip(roi[:2], roi[2:], self._axis_px, strict=True)
        )
        rows, columns = (
            slice(*np.searchsorted(places, (-self._aperture_m, self._aperture_m)))
            for places in (y, x)
        )
        if not (x[columns].size and y[rows].size):
            return None
        return (rows, columns), SpotPattern(self._array, grid, x[columns], y[rows], self._pitch_m)


def _own_lines(electrons: Real) -> _Lines:
    """What `_lines` gives for an image that needs no interpolation."""
    first = np.tile(np.eye(4, dtype=np.float32)[0], (len(electrons), 1))
    return np.pad(electrons, ((0, 3), (0, 0))), np.arange(len(electrons)), first


CHIPS = {"off-axis": OffAxisChip, "phase-stepping": PolarizerChip, "shack-hartmann": LensletChip}
"""The chip that a sensor needs, unless that is the polarization camera."""


@lru_cache(maxsize=4)
def _shear_factors(size: int, slope: float) -> Complex:
    """[row, frequency]: what moves each row along itself by `slope` times its place."""
    cycles = np.outer(slope * Grid(size, 1).axis, fft.fftfreq(size))
    return np.asarray(np.exp(-2j * np.pi * cycles), np.complex64)


def _rotation(angle_deg: float) -> Real:
    cosine, sine = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.array([[cosine, sine], [-sine, cosine]])


def _cubic_taps(grid: Grid, positions_m: Real) -> _Taps:
    """Lagrange interpolation from four samples; positions off the grid get no light."""
    place = (positions_m - grid.axis[0]) / grid.pitch_m
    first = np.clip(np.floor(place).astype(np.int64) - 1, 0, grid.size - 4)
    t = place - first - 1
    weights = np.stack(
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ],
        axis=1,
    )
    return first, (weights * ((t >= 0) & (t <= 1))[:, None]).astype(np.float32)


def _mosaic_columns(grid: Grid, positions_m: Real) -> sparse.csr_array:
    """The matrix that takes two lines in a row to a row of pixels, which use them in turn."""
    (first, weights), x = _cubic_taps(grid, positions_m), np.arange(positions_m.size)
    samples = (x % 2 * grid.size + first)[:, None] + np.arange(4)
    entries = weights.ravel(), (x.repeat(4), samples.ravel())
    return sparse.csr_array(entries, shape=(x.size, 2 * grid.size))


def _read_out(
    lines: Real,
    first_line: NDArray[np.int64],
    row_weights: Real,
    noise: Real,
    noise_starts: NDArray[np.int64],
    dark_counts: np.float32,
    room_electrons: np.float32,
) -> Counts:
    """Interpolate the lines of electrons to their rows, add shot and read noise, and digitize."""
    pixels = np.empty((first_line.size, lines.shape[1]), np.uint16)
    _digitize(
        lines,
        first_line,
        row_weights,
        noise,
        noise_starts.view(np.uint64),
        dark_counts,
        room_electrons,
        pixels,
    )
    return pixels


@kernel
def _digitize(
    lines: Real,
    first_line: NDArray[np.int64],
    weights: Real,
    noise: Real,
    noise_starts: NDArray[np.uint64],
    dark_counts: np.float32,
    room_electrons: np.float32,
    pixels: Counts,
) -> None:
    """Each row of `pixels` from four of the `lines` of electrons."""
    zero, top = np.float32(0), np.float32(FULL_SCALE)
    for y in range(len(pixels)):
        i, start = first_line[y], noise_starts[y]
        a, b, c, d = weights[y, 0], weights[y, 1], weights[y, 2], weights[y, 3]
        for x in range(pixels.shape[1]):
            mean = a * lines[i, x] + b * lines[i + 1, x] + c * lines[i + 2, x] + d * lines[i + 3, x]
            mean = (mean if mean > zero else zero) + room_electrons
            noisy = mean + math.sqrt(mean + _READ_VARIANCE) * noise[start + np.uint64(x)]
            counts = noisy * _COUNTS_AN_ELECTRON + dark_counts
            counts = counts if counts > zero else zero
            pixels[y, x] = np.int32(np.rint(counts if counts < top else top))
