"""Spots behind lenslets, and the fields that are read from them, also from hcipy's optics."""

from functools import cache

import numpy as np
import pytest

from labtm import load_config
from labtm.arrays import fidelity, power
from labtm.optics.geometry import Grid
from labtm.optics.lenslet_grid import LensletGrid, find_grid
from labtm.optics.lenslet_receiver import LensletReceiver
from labtm.optics.lenslets import LensletReader, as_counts
from labtm.optics.orientation import ImageOrientation
from labtm.optics.receiver import SampledReceiver
from labtm.simulation.lenslet_array import LensletArray, SpotPattern
from tests.optics import lenslet_twins as twins

WIDTH_M, WAVELENGTH_M, SIZE = 2.07e-3, 633e-9, 192
PIXELS = Grid(SIZE, WIDTH_M / SIZE)
STRAIGHT, TURNED = LensletGrid(6, 6, 12, 0, 2.5), LensletGrid(93.3, 99.1, 11.3, 0.06, 2.0)
RECEIVER = load_config().receiver()
X, Y = np.meshgrid(*[PIXELS.axis / 0.6e-3] * 2)
GAUSSIAN = np.exp(-(X**2 + Y**2) * (1 - 0.5j))
VORTICES = GAUSSIAN * (X - 0.43 + 1j * (Y - 0.1)) * (X + 0.5 - 1j * (Y + 0.33)) * np.exp(1.5j * X)


@cache
def optics(grid):
    pitch_m = grid.pitch_px * PIXELS.pitch_m
    focal_m = grid.spot_px * PIXELS.pitch_m * pitch_m / WAVELENGTH_M
    corner = (np.array(grid[:2]) - SIZE / 2 + grid.pitch_px / 2 * grid.axes.sum(0)) * PIXELS.pitch_m
    array = LensletArray(WAVELENGTH_M, pitch_m, focal_m, focal_m, np.degrees(grid.turn_rad), corner)
    reader = LensletReader(grid, SIZE)
    receiver = LensletReceiver(RECEIVER, reader.lattice, WIDTH_M, ImageOrientation(np.eye(2)))
    return (
        array,
        SpotPattern(array, PIXELS, PIXELS.axis, PIXELS.axis, PIXELS.pitch_m),
        reader,
        receiver,
    )


def read(light, grid):
    """The field on the super-pixels, and the powers in the fibre and in the aperture."""
    *_, reader, receiver = optics(grid)
    counts, _, scale = as_counts(light)
    spots = reader.spots(counts)
    means = reader.field(spots, np.full(reader.lattice.length, scale**-0.5, np.complex64))
    return receiver.field(means), receiver.coupled(means), spots.received / scale


def truth(beam):
    receiver = SampledReceiver(RECEIVER, PIXELS)
    return receiver.field(beam), *receiver.powers(beam)


@pytest.mark.filterwarnings("ignore::Warning:hcipy")
@pytest.mark.requires("hcipy")
def test_hcipy_gives_the_same_spots_and_they_decode_to_the_field():
    import hcipy

    array, pattern, *_ = optics(STRAIGHT)
    points, centres = (hcipy.make_pupil_grid(n, WIDTH_M) for n in (2 * SIZE, SIZE // 12))
    lenses = hcipy.MicroLensArray(points, centres, array.focal_m)
    x, y = points.x / 0.6e-3, points.y / 0.6e-3
    beam = np.exp(-(x**2 + y**2) * (1 - 0.5j) + 1.5j * x) / 2
    beam *= (x - 0.43 + 1j * (y - 0.1)) * (x + 0.5 - 1j * (y + 0.33))
    front = hcipy.Wavefront(hcipy.Field(beam, points), WAVELENGTH_M)
    fine = hcipy.ShackHartmannWavefrontSensorOptics(points, lenses)(front).intensity
    theirs, ours = np.asarray(fine).reshape(SIZE, 2, SIZE, 2).sum(axis=(1, 3)), pattern(VORTICES)
    assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs)
    assert fidelity(read(theirs, STRAIGHT)[0], truth(VORTICES)[0]) > 0.99


@pytest.mark.parametrize("grid", [STRAIGHT, TURNED])
@pytest.mark.parametrize("beam", [GAUSSIAN, VORTICES], ids=["gaussian", "vortices"])
def test_field_and_powers_are_read_whatever_the_background(grid, beam):
    light, (field, coupled, received) = optics(grid)[1](beam), truth(beam)
    seen = read(light + 3 * light.max(), grid)
    assert fidelity(seen[0], field) > 0.993
    assert seen[1] == pytest.approx(coupled, abs=0.02 * received)
    assert seen[2] == pytest.approx(received, rel=0.015)


def test_the_phase_is_carried_round_dark_lenslets():
    light, field = optics(STRAIGHT)[1](VORTICES), truth(VORTICES)[0]
    light[48:132, 96:108] = light[60:72, 48:60] = 0  # a wall through the beam, and a single one
    lit = np.ones(field.shape, bool)
    lit[6:24, 14:20] = lit[8:14, 6:12] = False
    assert fidelity(read(light, STRAIGHT)[0][lit], field[lit]) > 0.98


@pytest.mark.parametrize("cells", [0.4, 0.5, 0.6, 0.7])
def test_spots_that_leave_their_cell_count_in_the_aperture_but_not_in_the_fibre(cells):
    waves = cells * STRAIGHT.pitch_px / STRAIGHT.spot_px * np.arange(SIZE) / STRAIGHT.pitch_px
    beam = GAUSSIAN * np.where(Y > 0.4, np.exp(2j * np.pi * waves), 1)
    (_, coupled, received), true = read(optics(STRAIGHT)[1](beam), STRAIGHT), truth(beam)
    assert received == pytest.approx(true[2], rel=0.02)
    assert coupled / received == pytest.approx(true[1] / true[2], abs=0.03)


def test_noise_alone_gives_no_field():
    assert power(read(np.random.default_rng(0).normal(size=(SIZE, SIZE)), STRAIGHT)[0]) == 0


def test_the_grid_is_found_but_not_in_fringes_or_noise():
    found = find_grid(optics(TURNED)[1](np.abs(GAUSSIAN) + 0j), TURNED.spot_px)
    assert found.pitch_px == pytest.approx(TURNED.pitch_px, rel=0.001)
    assert found.turn_rad == pytest.approx(TURNED.turn_rad, abs=0.001)
    places = TURNED.counted(np.array(found[:2]))
    assert places == pytest.approx(np.rint(places), abs=0.005)
    fringes = np.abs(GAUSSIAN) ** 2 * (1 + np.cos(30 * X))
    for image in (fringes, np.abs(GAUSSIAN), np.random.default_rng(0).normal(size=X.shape)):
        assert find_grid(image, 2) is None


@pytest.mark.parametrize(
    "grid", [STRAIGHT, TURNED, LensletGrid(90.25, 80.5, 21.5, -0.03, 3.2, 0.1)]
)
def test_the_kernels_agree_with_numpy(grid):
    _, pattern, reader, _ = optics(grid)
    light, lattice = pattern(VORTICES), reader.lattice
    frame = np.random.default_rng(1).poisson(30 + 3000 * light / light.max()).astype(np.uint16)
    spots = reader.spots(frame)
    slopes, focused, received = twins.spots(frame.astype(float), grid, lattice, reader.shares)
    bright = focused > 0.01 * focused.max()  # The kernel rounds each spot's place a little.
    assert spots.slopes[:, lattice.sites[bright]] == pytest.approx(slopes[:, bright], abs=0.03)
    assert spots.focused[lattice.sites] == pytest.approx(focused, abs=0.003 * focused.max())
    assert (spots.received, spots.brightest) == pytest.approx((received, frame.max()), rel=0.002)

    def square(flat):
        rows = flat[..., lattice.first :][..., : lattice.size * lattice.stride]
        return rows.reshape(*flat.shape[:-1], lattice.size, -1)[..., : lattice.size]

    ours = square(reader.field(spots, np.ones(lattice.length, np.complex64)))
    theirs = twins.field(square(spots.slopes), square(spots.focused), reader.lean)
    assert fidelity(ours, theirs) > 0.9999
    assert power(ours) == pytest.approx(power(theirs), rel=1e-4)
