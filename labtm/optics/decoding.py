"""Four-polarization interferometry: from a raw mosaic to the complex field.

The sensor's cell is [[90°, 45°], [135°, 0°]]. An analyser holds one complex weight for each of its
pixels, such that their weighted sum is the interference term E·R*. The four pixels sit at
different places, so each channel is first averaged by area onto common samples; otherwise the
slope of the intensity would pass for interference.
"""

import math

import numpy as np
from scipy import sparse

from labtm.arrays import Complex, Counts, Mask, Real
from labtm.optics.binning import SparseBinner, area_weights, block_means
from labtm.optics.demodulation import StripDemodulator, check_mosaic
from labtm.optics.geometry import Grid
from labtm.optics.orientation import ImageOrientation

# The reference is divided out in full wherever it exceeds this share of its peak amplitude.
_REFERENCE_FLOOR = 0.03
# Across this many cells, a beam changes so little that it can be averaged before it is divided.
_CELLS_A_STRIP = 4.7  # `StripDemodulator` can do at most 5


def ideal_analyser(handedness: int = 1) -> Complex:
    """The 2×2 weights of ((I₀ − I₉₀) ± i(I₄₅ − I₁₃₅)) / 2."""
    return np.array([[-0.5, 0.5j * handedness], [-0.5j * handedness, 0.5]])


def split_channels(mosaic: Counts | Real) -> Real:
    """The four interferograms at the cells' centres, shape (2, 2, height/2, width/2)."""
    channels = np.array([[mosaic[y::2, x::2] for x in (0, 1)] for y in (0, 1)], np.float32)
    for moved in (channels, channels.transpose(1, 0, 3, 2)):
        moved[0, :, :-1] += (moved[0, :, 1:] - moved[0, :, :-1]) / 4
        moved[1, :, 1:] += (moved[1, :, :-1] - moved[1, :, 1:]) / 4
    return channels


def interference(mosaic: Counts | Real, analyser: Complex) -> Complex:
    """E·R* in each cell, in plain NumPy."""
    return np.asarray(np.tensordot(analyser.astype(np.complex64), split_channels(mosaic), 2), "c8")


def intensity(frame: Counts | Real) -> Real:
    """|E|² + |R|², shape (n, n), of a frame (2n, 2n), in the unit of E·R*."""
    return np.asarray(2 * block_means(frame, 2))


def fringe_free_block(cells: int) -> int:
    """The side, in cells, of blocks in which fine fringes cancel; 1 for an image of those."""
    return max(1, cells // 30)


def added_counts(beam: Real, alone: Real, lit: Real, inside: Mask) -> float:
    """The b in lit = b·beam + c·alone + d, for images on the cells of which `inside` counts.

    `lit` and `alone` are the `intensity` with the beam and without, and `beam` is the beam's
    pattern. Since c and d are fitted too, neither the laser's noise nor room light matters.
    """
    images = beam, alone, lit
    if (block := fringe_free_block(len(inside))) > 1:
        inside = block_means(inside, block) == 1
        images = block_means(beam, block), block_means(alone, block), block_means(lit, block)
    found = np.array([image[inside] for image in images], float)
    found -= found.sum(axis=1, keepdims=True) / found.shape[1]  # which takes out d
    (bb, ba, bl), (_, aa, al) = (found[:2] @ found.T).tolist()
    aa += 1e-30  # The reference may be quite even.
    return float((bl - ba * al / aa) / (bb - ba * ba / aa + 1e-300))


def inverse_reference(reference: Complex) -> Complex:
    """1/R*, held back where R is so faint that dividing would only amplify noise."""
    intensity = np.abs(reference) ** 2
    return np.asarray(reference / np.maximum(intensity, _REFERENCE_FLOOR**2 * intensity.max()))


def strip_count(cells: int, pixels: int) -> int:
    """How many strips of rows the fast path divides by the reference: some for each super-pixel."""
    return pixels * math.ceil(cells / pixels / _CELLS_A_STRIP)


class Decoder:
    """Decodes square mosaics that are centred on the receiver's aperture.

    `cells` is the grid of 2×2 cells. On it, `reference` is R, and `background` is what the analyser
    gives with the reference alone. The fields' unit is that of (counts / R). `weights`
    is 1/R* in the aperture, and zero outside. `field` is turned by an `orientation`, which must
    need no interpolation.
    """

    def __init__(
        self,
        cells: Grid,
        aperture_m: float,
        pixels: int,
        reference: Complex,
        analyser: Complex,
        background: Complex | None = None,
        orientation: ImageOrientation | None = None,
    ) -> None:
        disc = cells.disc(aperture_m)
        self.cells, self.analyser, self.background = cells, analyser, background
        self.weights = (inverse_reference(reference) * (disc > 0)).astype(np.complex64)
        superpixels, count = Grid(pixels, aperture_m / pixels), strip_count(cells.size, pixels)
        strips = Grid(count, aperture_m / count)
        to_strips, averages = area_weights(cells, strips), area_weights(cells, superpixels)
        weights = inverse_reference(to_strips @ reference) * (to_strips @ disc) * (pixels / count)
        self._demodulate = StripDemodulator(cells, strips, pixels, analyser, weights)
        along_x = averages * (superpixels.pitch_m / cells.pitch_m)
        binning = sparse.kron(sparse.eye_array(pixels), along_x, "csr")
        offset = np.zeros((pixels, pixels), np.complex64)
        if background is not None:
            offset = averages @ (background * self.weights * disc) @ along_x.T
        if orientation is not None:
            binning, offset = orientation.matrix(pixels) @ binning, orientation(offset)
        self._bin = SparseBinner(binning, self._demodulate.rows, offset)

    def field(self, mosaic: Counts) -> Complex:
        """The field on the super-pixels, zero outside the aperture."""
        return self.field_and_brightest(mosaic)[0]

    def field_and_brightest(self, mosaic: Counts) -> tuple[Complex, int]:
        """`field`, and the counts of the brightest pixel that it was made from."""
        brightest = self._demodulate(mosaic)
        return self._bin(), brightest

    def beam(self, mosaic: Counts) -> Complex:
        """The field at full resolution, one sample a cell, zero outside the aperture.

        This is plain NumPy. Unlike `field`, any thread may call it at any time.
        """
        check_mosaic(mosaic, self.cells.size)
        beam = interference(mosaic, self.analyser)
        if self.background is not None:
            beam -= self.background
        beam *= self.weights
        return beam
