from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from labtm.arrays import fidelity, power
from labtm.optics.binning import Binner, area_weights
from labtm.optics.decoding import (
    Decoder,
    ideal_analyser,
    interference,
    inverse_reference,
    strip_count,
)
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.propagation import vacuum_gaussian

CASES = sorted((Path(__file__).parents[1] / "fixtures/interferograms").glob("*.png"))
BENCH, CELLS = Geometry(1, 633e-9, 2.07e-3, 2.07e-3, 0.5e-3), Grid(300, 6.9e-6)


def bench_decoder(handedness=1):
    return Decoder(CELLS, 2.07e-3, 32, vacuum_gaussian(BENCH, CELLS), ideal_analyser(handedness))


def complex_noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_frames_rendered_with_hcipy_decode_to_their_fields(case):
    frame, truth = np.array(Image.open(case)), np.load(case.with_suffix(".npy"))
    assert fidelity(bench_decoder().field(frame), truth) > 0.9999


def test_the_wrong_handedness_spoils_a_turbulent_field():
    frame, truth = np.array(Image.open(CASES[0])), np.load(CASES[0].with_suffix(".npy"))
    assert fidelity(bench_decoder(-1).field(frame), truth) < 0.5


def test_a_slope_of_intensity_is_not_taken_for_fringes():
    y, x = np.mgrid[:40, :40]
    assert np.abs(interference(100 + 7 * x + 3 * y, ideal_analyser())[1:-1, 1:-1]).max() < 1e-4


def test_a_vanishing_reference_does_not_blow_up_noise():
    assert np.abs(inverse_reference(np.linspace(0, 1, 1000) + 0j)).max() < 34


def test_averaging_by_area_keeps_the_power_of_a_smooth_field():
    weights = area_weights(CELLS, Grid(32, 2.07e-3 / 32))
    np.testing.assert_allclose(weights.sum(axis=0), 32 / 300)
    beam = vacuum_gaussian(BENCH, CELLS)
    assert power(Binner(weights * 300 / 32, weights)(beam)) == pytest.approx(power(beam), rel=0.01)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(size=st.integers(2, 160), pixels=st.integers(4, 40), seed=st.integers(0, 1000))
def test_the_kernels_match_numpy(size, pixels, seed):
    rng, cells = np.random.default_rng(seed), Grid(2 * size, 1.0)
    aperture = cells.width_m - rng.uniform(0, 1.9)
    mosaic = rng.integers(0, 4096, (4 * size, 4 * size), np.uint16)
    analyser, reference = complex_noise(rng, 2, 2), 3 + complex_noise(rng, 2 * size, 2 * size) / 3
    decoder, disc = Decoder(cells, aperture, pixels, reference, analyser), cells.disc(aperture)
    beam = interference(mosaic, analyser) * inverse_reference(reference) * (disc > 0)
    np.testing.assert_allclose(decoder.beam(mosaic), beam, atol=0.02)

    # The fast path averages the rows onto strips before it divides by the reference.
    count = strip_count(cells.size, pixels)
    strips, superpixels = Grid(count, aperture / count), Grid(pixels, aperture / pixels)
    summed = sum(
        analyser[y, x]
        * area_weights(cells, strips, y / 2 - 0.25)
        @ mosaic[y::2, x::2]
        @ area_weights(cells, cells, x / 2 - 0.25).T
        for y in (0, 1)
        for x in (0, 1)
    )
    rows = area_weights(cells, strips)
    divided = summed * inverse_reference(rows @ reference) * (rows @ disc)
    field = area_weights(strips, superpixels) @ divided @ area_weights(cells, superpixels).T
    np.testing.assert_allclose(decoder.field(mosaic) / superpixels.pitch_m, field, atol=0.02)


def test_the_background_is_taken_off_on_both_paths():
    reference = vacuum_gaussian(BENCH, CELLS)
    analyser = ideal_analyser() * [[1.03, 1], [0.98, 1]]
    intensity = 40 + 2000 * np.abs(reference / np.abs(reference).max()) ** 2
    mosaic = np.rint(intensity).astype(np.uint16).repeat(2, axis=0).repeat(2, axis=1)
    plain = Decoder(CELLS, 2.07e-3, 32, reference, analyser)
    corrected = Decoder(CELLS, 2.07e-3, 32, reference, analyser, interference(mosaic, analyser))
    assert power(corrected.field(mosaic)) < 1e-3 * power(plain.field(mosaic))
    assert power(corrected.beam(mosaic)) < 1e-6 * power(plain.beam(mosaic))


def test_a_frame_of_another_size_is_refused_before_the_kernel_reads_it():
    with pytest.raises(ValueError, match="600"):
        bench_decoder().field(np.zeros((598, 600), np.uint16))


@pytest.mark.parametrize("place", [(0, 0), (599, 599), (300, 1), (37, 598), (301, 300)])
def test_the_brightest_pixel_is_found_wherever_it_is(place):
    mosaic = np.full((600, 600), 7, np.uint16)
    mosaic[place] = 4090
    assert bench_decoder().field_and_brightest(mosaic)[1] == 4090
