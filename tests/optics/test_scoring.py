from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from labtm import load_config
from labtm.arrays import power
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.decoding import Decoder, ideal_analyser
from labtm.optics.geometry import Grid
from labtm.optics.orientation import ImageOrientation
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver
from labtm.optics.scoring import BeamScorer
from tests.optics.test_decoding import CASES, CELLS, complex_noise


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    size=st.integers(2, 100),
    pixels=st.integers(4, 40),
    turn_deg=st.sampled_from([0, 0, 90, 180, 2, -40]),
    mirrored=st.booleans(),
    corrected=st.booleans(),
    focus_m=st.sampled_from([None, 2.5]),
    seed=st.integers(0, 1000),
)
def test_the_kernels_match_numpy(size, pixels, turn_deg, mirrored, corrected, focus_m, seed):
    rng, shape = np.random.default_rng(seed), (2 * size, 2 * size)
    config = load_config(settings={"channel.output_pixels": pixels, "fibre.focus_m": focus_m})
    receiver = config.receiver()
    cells = Grid(2 * size, receiver.aperture_m / (2 * size - rng.uniform(0, 1.9)))
    mosaic = rng.integers(0, 4096, (4 * size, 4 * size), np.uint16)
    analyser, reference = complex_noise(rng, 2, 2), 3 + complex_noise(rng, *shape) / 3
    background = 500 * complex_noise(rng, *shape) if corrected else None
    ramps = np.exp(1j * rng.normal(size=(2, cells.size))) if corrected else None
    decoder = Decoder(cells, receiver.aperture_m, pixels, reference, analyser, background)
    cosine, sine = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    turn = ImageOrientation(np.array([[cosine, -sine], [sine, cosine]]) * [1 - 2 * mirrored, 1])
    score = BeamScorer(decoder, receiver, turn)(mosaic, ramps)

    beam = decoder.beam(mosaic) * (np.outer(ramps[1], ramps[0]) if corrected else 1)
    plain = SampledReceiver(receiver, cells)
    field = plain.field(turn(beam))
    np.testing.assert_allclose(score.field, field, atol=1e-5 * np.abs(field).max())
    coupled, received = plain.powers(beam)
    assert score.received == pytest.approx(received, rel=1e-4)
    assert score.coupled == pytest.approx(coupled, abs=1e-5 * received)
    assert score.brightest == mosaic.max()


@pytest.mark.parametrize("noise", [0, 100])
@pytest.mark.parametrize("length_m", [1, 0.3, 0.1])
def test_the_filtered_power_is_that_of_the_whole_filter(noise, length_m):
    config, rng = load_config(), np.random.default_rng(0)
    band = BeamFilter(replace(config.geometry(), length_m=length_m), CELLS)
    reference = vacuum_gaussian(config.geometry(), CELLS)
    decoder = Decoder(CELLS, 2.07e-3, 32, reference, ideal_analyser())
    scorer = BeamScorer(decoder, config.receiver(), ImageOrientation(np.eye(2)), band)
    for case in CASES:
        mosaic = np.array(Image.open(case)) + rng.integers(0, noise + 1, (600, 600), np.uint16)
        mosaic = np.minimum(mosaic, 4095)
        assert scorer(mosaic).received == pytest.approx(power(band(decoder.beam(mosaic))), rel=1e-4)
