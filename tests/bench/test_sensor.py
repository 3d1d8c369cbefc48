import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm import load_config
from labtm.arrays import fidelity, power
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.benchmark.workload import make_workload
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.receiver import SampledReceiver
from labtm.parts.sensors import pixels
from labtm.reading import Flag

SEEDED = settings(derandomize=True, deadline=None, max_examples=30)


@pytest.fixture(scope="module")
def work():
    """Frames, and parameters with hot pixels, a tilt and every other correction."""
    return make_workload(load_config())


def checked_processor(work, turn_deg=0):
    cosine, sine = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    orientation = np.array([[cosine, -sine], [sine, cosine]])
    processor = FrameProcessor(work.config, replace(work.parameters, orientation=orientation))
    processor.check(Exposure(work.check[0], [work.check[1]], 0, 0.0))
    return processor


@pytest.mark.parametrize("turn_deg", [0, 90])
def test_a_readings_beam_is_the_field_that_was_scored(work, turn_deg):
    processor, (launched, frame) = checked_processor(work, turn_deg), work.probe(4)
    raw, cells = frame.copy(), processor.sensor.cells
    reading = processor.score(Exposure(launched, [frame], 1, 0.0))
    later, its_frame = work.probe(0)
    processor.check(
        Exposure(later, [its_frame], 2, 0.0)
    )  # A later gain and tilt must not reach the beam.
    receiver = SampledReceiver(work.config.receiver(), cells)
    np.testing.assert_allclose(receiver.field(reading.beam), reading.field, atol=1e-5)
    received = power(BeamFilter(work.config.geometry(), cells)(reading.beam)) + 1e-3
    assert reading.eta == pytest.approx(receiver.powers(reading.beam)[0] / received, rel=1e-4)
    assert (
        fidelity(processor.sensor.sense([frame]).field, processor.sensor.score([frame], None).field)
        > 0.9999
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(reading)).beam, reading.beam)
    np.testing.assert_array_equal(frame, raw)


@pytest.mark.parametrize("turn_deg", [0, 5])
@pytest.mark.parametrize(("clipped", "flag"), [(60, Flag.OK), (100, Flag.SATURATED)])
def test_a_frame_is_saturated_by_more_than_a_few_clipped_pixels(work, turn_deg, clipped, flag):
    processor, (launched, frame) = checked_processor(work, turn_deg), work.probe(0)
    frame = frame.copy()
    frame[598, :clipped] = pixels.SATURATED_COUNTS
    frame.flags.writeable = False
    assert processor.probe(Exposure(launched, [frame], 1, 0.0)).flag == flag
    assert processor.score(Exposure(launched, [frame], 1, 0.0)).flag == flag


@SEEDED
@given(size=st.integers(4, 40), seed=st.integers(0, 99))
def test_mending_hot_pixels_matches_numpy(size, seed):
    rng = np.random.default_rng(seed)
    raw = rng.integers(0, 4096, (size, size), np.uint16)
    x, y = rng.integers(0, size, size), np.arange(size)
    plain, frame, hot = raw.copy(), raw.copy(), np.stack([x, y], axis=1)
    neighbours = np.where(x >= 2, x - 2, x + 2), np.where(x + 2 < size, x + 2, x - 2)
    plain[y, x] = (raw[y, neighbours[0]] + raw[y, neighbours[1]]) // 2
    pixels.mend(frame, hot)
    np.testing.assert_array_equal(frame, plain)
