"""Where a Shack-Hartmann sensor's spots lie on the camera, and how that is found from a frame."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize, sparse

from labtm.arrays import Integers, Real
from labtm.optics.geometry import Grid
from labtm.optics.phase_links import lattice_layout

# In pitches: how far inside the frame a spot must lie, and how far outside the aperture it may.
_INSIDE_FRAME, _BEYOND_APERTURE = 0.3, 1.2
_LEAST_CONTRAST = 0.2  # of the spots' pattern in a spectrum, over the light's mean
_FEWEST_ACROSS, _BORDER = 4, 2
# Mitchell and Netravali's cubic with this B interpolates values from their means over squares.
_B, _C = -1 / 4, 5 / 8


class LensletGrid(NamedTuple):
    """The spots of the undisturbed beam: one lies at (x, y), counted from a frame's corner.

    The rows are turned from +x towards +y. A spot is `spot_px` = λ·focal length / pitch wide from
    its middle to its first dark line, and moves as far for a tilt of one wave across its lenslet.
    Out of focus, light that rises across a lenslet moves its spot too: a slope of the amplitude's
    logarithm reads as `lean` times as much slope of the phase.
    """

    x_px: float
    y_px: float
    pitch_px: float
    turn_rad: float
    spot_px: float
    lean: float = 0.0

    @property
    def axes(self) -> Real:
        """The rows of this matrix are the lattice's two directions, as (x, y)."""
        cosine, sine = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return np.array([[cosine, sine], [-sine, cosine]])

    def moved(self, x_px: float, y_px: float) -> "LensletGrid":
        return self._replace(x_px=self.x_px + x_px, y_px=self.y_px + y_px)

    def counted(self, points_px: Real) -> Real:
        """Points (2, …) as columns and rows of lenslets, from the one at (x, y)."""
        offsets = points_px[0] - self.x_px, points_px[1] - self.y_px
        return np.asarray(np.tensordot(self.axes, offsets, 1) / self.pitch_px)


class Lattice:
    """The lenslets that see the round aperture which fills a square frame of `frame_px`.

    They are the `sites` of a flat lattice of `size` × `size` (see `lattice_layout`), and their
    spots lie at `spots_px` (2, sites).
    """

    def __init__(self, grid: LensletGrid, frame_px: int) -> None:
        self.grid, self.frame_px, middle = grid, frame_px, frame_px / 2
        reach = math.ceil(middle / grid.pitch_px) + 3
        nearest = np.rint(grid.counted(np.full(2, middle))).astype(int)
        places = np.indices((2 * reach + 1,) * 2)[::-1].reshape(2, -1) - reach + nearest[:, None]
        spots = grid.pitch_px * grid.axes.T @ places + [[grid.x_px], [grid.y_px]]
        used = np.abs(spots - middle).max(axis=0) <= middle - _INSIDE_FRAME * grid.pitch_px
        used &= np.hypot(*(spots - middle)) <= middle + _BEYOND_APERTURE * grid.pitch_px
        self._origin = places[:, used].min(axis=1, keepdims=True)
        columns, rows = places[:, used] - self._origin
        self.size, self.spots_px = int(max(columns.max(), rows.max())) + 1, spots[:, used]
        self.stride, self.first, self.length = lattice_layout(self.size)
        self.sites = self.first + rows * self.stride + columns
        # Each place on the lattice, and on a border round it, has a nearest lenslet that is used.
        self._site_at = np.full((self.size + 2 * _BORDER,) * 2, -1)
        self._site_at[rows + _BORDER, columns + _BORDER] = self.sites
        self._nearest = ndimage.distance_transform_edt(self._site_at < 0, None, False, True)

    def interpolation(self, samples: int) -> sparse.csr_array:
        """The matrix that takes the lenslets' means to a flattened square of samples on the frame.

        The squares of both sum to powers.
        """
        x, y = self._places(samples)[:, :, None, None]
        steps = np.arange(-1, 3)
        columns, rows = np.floor(x) + steps, np.floor(y) + steps[:, None]
        weights = _cubic(columns - x) * _cubic(rows - y) * self.frame_px / samples
        entries = weights.ravel() / self.grid.pitch_px, self._index(columns, rows).ravel()
        starts = np.arange(0, weights.size + 1, 16)
        cubic = sparse.csr_array((*entries, starts), (samples**2, self._site_at.size))
        return sparse.csr_array(cubic @ self._extrapolation(), dtype=np.float32)

    def shares_inside(self) -> Real:
        """How many lenslets' areas of the aperture each site stands for."""
        samples = 8 * self.size
        sites = self._site_at[*self._nearest].ravel()[self._index(*np.rint(self._places(samples)))]
        inside = np.bincount(sites, Grid(samples, 1).disc(samples).ravel(), self.length)
        areas = inside * (self.frame_px / samples / self.grid.pitch_px) ** 2
        # Counting samples is too coarse to give those that lie wholly inside exactly 1.
        radii = np.hypot(*(self.spots_px - self.frame_px / 2))
        areas[self.sites[radii < self.frame_px / 2 - 1.5 * self.grid.pitch_px]] = 1
        return areas

    def _extrapolation(self) -> sparse.csr_array:
        """A lenslet that the frame cuts off continues the line through its nearest neighbours."""
        places = np.indices(self._site_at.shape)
        inwards = np.clip(self._nearest - places, -1, 1)
        nearest, behind = self._site_at[*self._nearest], self._site_at[*self._nearest + inwards]
        sites = np.ravel([nearest, np.where(behind < 0, nearest, behind)])
        entries = np.repeat([2.0, -1.0], nearest.size), (np.tile(np.arange(nearest.size), 2), sites)
        return sparse.csr_array(entries, (nearest.size, self.length))

    def _places(self, samples: int) -> Real:
        axis = (np.arange(samples) + 0.5) * self.frame_px / samples
        points = np.reshape(np.meshgrid(axis, axis), (2, -1))
        return np.asarray(self.grid.counted(points) - self._origin + _BORDER)

    def _index(self, columns: Real, rows: Real) -> Integers:
        places = rows.astype(int), columns.astype(int)
        return np.asarray(np.ravel_multi_index(places, self._site_at.shape, mode="clip"))


def _cubic(places: Real) -> Real:
    t = np.abs(places)
    near = np.polyval([12 - 9 * _B - 6 * _C, 12 * _B + 6 * _C - 18, 0, 6 - 2 * _B], t)
    far = np.polyval([-_B - 6 * _C, 6 * _B + 30 * _C, -12 * _B - 48 * _C, 8 * _B + 24 * _C], t)
    return np.asarray(np.where(t < 1, near, far) / 6)


def find_grid(light: Real, spot_px: float) -> LensletGrid | None:
    """The square grid of the spots in a square image without background; None if it shows none."""
    size, axis = len(light), np.arange(len(light)) + 0.5
    tapered = (light * np.outer(*[np.hanning(size)] * 2)).astype(np.float32)
    spectrum = np.abs(fft.rfft2(tapered, (2 * size, 2 * size)))
    along_x, along_y = np.meshgrid(fft.rfftfreq(2 * size), fft.fftfreq(2 * size), sparse=True)
    radii = np.hypot(along_x, along_y)
    strong = (radii > _FEWEST_ACROSS / size) & (np.abs(along_y) <= along_x)
    strong &= spectrum > max(0.7 * (spectrum * strong).max(), _LEAST_CONTRAST * spectrum[0, 0])
    if not strong.any():
        return None
    # The harmonics are nearly as strong as the fundamental, which is the nearest.
    strong &= radii < 1.25 * radii[strong].min()
    row, column = np.unravel_index(np.argmax(spectrum * strong), spectrum.shape)

    def waves(cycles: Real) -> list[complex]:
        """The pattern's two fundamentals, if the first has these cycles across the image."""
        x, y = (np.exp(-2j * np.pi * c * (axis / size - 0.5)).astype(np.complex64) for c in cycles)
        sums = (tapered @ np.c_[x, y.conj()].view(np.float32)).view(np.complex64)
        return [complex(y @ sums[:, 0]), complex(x @ sums[:, 1])]

    start = size * np.array([along_x[0, column], along_y[row, 0]])
    options = {"initial_simplex": start + 0.3 * np.eye(3, 2), "xatol": 1e-3, "fatol": math.inf}
    cycles = optimize.minimize(
        lambda c: -np.abs(waves(c)).sum(), start, method="Nelder-Mead", options=options
    ).x
    found = waves(cycles)
    # Fringes have only one direction, and noise has none that stands out.
    if min(np.abs(found)) < max(_LEAST_CONTRAST * spectrum[0, 0], 8 * np.median(spectrum)):
        return None
    pitch_px, turn_rad = size / math.hypot(*cycles), math.atan2(cycles[1], cycles[0])
    grid = LensletGrid(size / 2, size / 2, pitch_px, turn_rad, spot_px)
    return grid.moved(*(-np.angle(found) / (2 * np.pi) * pitch_px @ grid.axes).tolist())
