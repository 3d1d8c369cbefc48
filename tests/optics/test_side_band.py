"""Off-axis frames of known fields, made here from their definition."""

import warnings

import numpy as np
import pytest
from PIL import Image

from labtm.arrays import fidelity
from labtm.optics.binning import area_weights
from labtm.optics.geometry import Grid
from labtm.optics.side_band import SideBand, find_side_band
from tests.support.commands import labtm_json
from tests.support.requirements import SHARED_DATA

OFF_AXIS = "--set", "sensor.kind=off-axis", "--out", "field.npy", "--force"


def speckle(size, bandwidth, seed=0):
    """A field of unit mean intensity, as a function of the places along an axis."""
    rng = np.random.default_rng(seed)
    frequencies = np.arange(-size // 2, size // 2) / size
    frequencies = frequencies[abs(frequencies) < bandwidth]
    waves = rng.normal(size=(2, *[frequencies.size] * 2))
    waves = (waves[0] + 1j * waves[1]) * (np.hypot(frequencies, frequencies[:, None]) < bandwidth)

    def field(places):
        along = np.exp(2j * np.pi * np.outer(places, frequencies))
        return along @ waves @ along.T / np.linalg.norm(waves)

    return field


def hologram(field, carrier, size):
    x = Grid(size, 1).axis
    reference = np.exp(-2j * np.pi * (carrier[0] * x + carrier[1] * x[:, None]))
    return np.rint(100 * abs(field(x) + reference) ** 2).astype(np.uint16)


@pytest.mark.parametrize(
    ("size", "samples", "carrier"),
    [
        (600, 64, (0.23, -0.17)),
        (600, 64, (0.0, 0.3)),
        (200, 64, (-0.12, -0.2)),
        (24, 12, (0.3, 0.2)),
    ],
)
def test_the_side_band_is_the_field_and_the_kernel_agrees_with_numpy(size, samples, carrier):
    field, grid = speckle(size, 0.012), Grid(samples, size / samples)
    band, frame = SideBand(size, samples, carrier), hologram(field, carrier, size)
    (compiled, brightest), inside = band.with_brightest(frame), grid.radius <= size / 2
    np.testing.assert_allclose(compiled[inside], band(frame)[inside], atol=0.01)
    assert brightest == frame.max()
    middle = grid.radius < 0.4 * size
    true = 200 * field(grid.axis)[middle]
    assert np.linalg.norm(compiled[middle] - true) < 0.02 * np.linalg.norm(true)


@pytest.mark.parametrize(
    ("carrier", "overlaps"),
    [((0.23, -0.17), False), ((0.3, 0.0), False), ((0.1, 0.03), True), ((0.47, 0.02), True)],
)
def test_a_side_band_without_a_peak_is_found_and_an_overlap_is_told(carrier, overlaps):
    band = find_side_band(hologram(speckle(256, 0.06), carrier, 256), carrier)
    assert band.overlaps == overlaps
    assert overlaps or np.allclose(band.carrier, carrier, atol=0.006)


def test_noise_has_no_side_band():
    assert find_side_band(np.random.default_rng(0).poisson(50, (200, 300))) is None


def test_decode_gives_the_ratio_of_two_fields_also_for_odd_sizes():
    sample, carrier = speckle(600, 0.004), (-0.21, -0.24)

    def curved(x):
        return np.exp(2e-4j * (x**2 + x[:, None] ** 2))

    for name, field in (("a", lambda x: sample(x) * curved(x)), ("b", curved)):
        np.save(f"{name}.npy", np.pad(hologram(field, carrier, 600), ((0, 1), (0, 1)), "edge"))
    result = labtm_json("decode", "a.npy", "--relative-to", "b.npy", *OFF_AXIS)
    assert np.allclose(result["fringes_per_px"], carrier, atol=0.006)
    grid = Grid(32, 600 / 32)
    inside, ratio = grid.radius < 280, np.load("field.npy")
    np.testing.assert_allclose(ratio[inside], sample(grid.axis)[inside], atol=0.08)
    assert ratio[0, 0] == 0
    other = "--set", "sensor.fringes_per_px=[0.21,0.24]"
    labtm_json("decode", "a.npy", "--relative-to", "b.npy", *OFF_AXIS, *other)
    np.testing.assert_allclose(np.load("field.npy"), ratio.conj(), atol=0.03)


def test_decode_warns_of_bands_that_overlap_and_refuses_a_frame_without_fringes():
    np.save("close.npy", hologram(speckle(256, 0.06), (0.1, 0.03), 256))
    assert any("overlaps" in w for w in labtm_json("decode", "close.npy", *OFF_AXIS)["warnings"])
    np.save("none.npy", np.random.default_rng(0).poisson(500, (256, 256)))
    assert "no fringes" in labtm_json("decode", "none.npy", *OFF_AXIS, code=2)["error"]["cause"]


@pytest.mark.requires("measured data")
def test_a_measured_cell_agrees_with_qpretrieve():
    with warnings.catch_warnings(action="ignore"):
        import qpretrieve
    with np.load(SHARED_DATA / "holograms/cell/hologram_cell.npz") as stored:
        frames = {name: stored[name] for name in ("bg_data", "data")}
    fields, options = [], {}
    for name, frame in frames.items():
        np.save(f"{name}.npy", frame)
        fields.append((other := qpretrieve.OffAxisHologram(frame)).run_pipeline(**options))
        options = {"sideband_freq": other.pipeline_kws["sideband_freq"]}
    labtm_json("decode", "data.npy", "--relative-to", "bg_data.npy", *OFF_AXIS)
    ours, average = np.load("field.npy"), area_weights(Grid(200, 1), Grid(32, 6.25))
    theirs = average @ np.squeeze(fields[1] / fields[0])[:, 4:204] @ average.T
    assert fidelity(ours, theirs * (ours != 0)) > 0.99


@pytest.mark.requires("measured data")
@pytest.mark.parametrize(
    ("name", "carrier", "tolerance"),
    [("+3cm.tif", (0.2525, 0.2334), 0.001), ("horse.bmp", (0.3, 0.27), 0.02)],
)
def test_the_side_bands_of_measured_holograms_are_found(name, carrier, tolerance):
    with Image.open(SHARED_DATA / "holograms/pydhm" / name) as image:
        band = find_side_band(np.array(image.convert("F")), carrier)
    assert np.allclose(band.carrier, carrier, atol=tolerance)
    assert not band.overlaps
