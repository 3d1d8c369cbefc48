"""Measuring a whole matrix in the window."""

import numpy as np

from labtm.arrays import fidelity
from tests.support.faults import spoil_frames


def test_a_matrix_is_measured_shown_and_saved_and_no_file_is_replaced(launch, tmp_path):
    person = launch()
    person.wait_for_step(0, 1)
    page = person.turn_to("Matrix")
    person.type(page.modes, "6")
    person.type(page.file, "m.npy")
    person.press("Measure")
    person.wait(lambda: "Saved the matrix" in page.summary.text())
    person.wait_for_state("Paused")
    outputs, values, _ = np.linalg.svd(np.load(tmp_path / "m.npy"), full_matrices=False)
    np.testing.assert_allclose(page.bars.opts["height"], values, atol=1e-5)
    assert "1024×6 matrix predicts fresh random beams" in page.check.text()
    person.pick(page.first, "5 to 6")
    assert [picture.title for picture in page.launched.pictures] == ["5 at launch", "6 at launch"]
    assert fidelity(page.received.pictures[1].values, outputs[:, 5]) > 0.999

    person.type(page.file, "m.npy")
    person.press("Measure")
    assert "already exists" in page.summary.text() and "--force" not in page.summary.text()


def test_a_series_that_is_cancelled_or_fails_keeps_what_it_finished(launch, tmp_path):
    person = launch()
    page = person.turn_to("Matrix")
    person.type(page.modes, "3")
    person.type(page.count, "1000")
    person.type(page.file, "series.npy")
    person.press("Measure")
    person.wait(lambda: page.measured)
    assert person.window.badges.state.text() == "Measuring"
    person.press("Cancel")
    person.wait(lambda: page.summary.text().startswith("Cancelled."))
    assert f"Saved {len(np.load(tmp_path / 'series.npy'))} of 1000" in page.summary.text()
    assert not person.client.status.lit

    person.on_bench(lambda bench: spoil_frames(bench, lambda n: "unplugged" if n > 60 else None))
    person.type(page.file, "short.npy")
    person.press("Measure")
    person.wait(lambda: "The camera is gone." in page.summary.text())
    person.wait_for_state("Fault")
    assert np.load(tmp_path / "short.npy").shape == (1, 1024, 3) and not person.client.status.lit
