import numpy as np
import pytest

from labtm import InputError, load_config
from labtm.arrays import fidelity
from labtm.loop import Loop
from labtm.optics.geometry import Grid
from labtm.optics.modes import ModeBasis
from labtm.parts.probes import make_probes
from labtm.simulation.field_channel import FieldChannel

KINDS = ["modes", "laguerre", "hadamard", "random"]


def one_round(kind, modes):
    probes = make_probes(load_config(settings={"estimator.probes": kind}), modes, {})
    return np.array([probes.next_probe() for _ in range(modes)])


@pytest.mark.parametrize("modes", [1, 8, 10, 13])
@pytest.mark.parametrize("kind", KINDS)
def test_a_round_of_probes_is_an_orthonormal_basis(kind, modes):
    rows = one_round(kind, modes)
    np.testing.assert_allclose(rows @ rows.conj().T, np.eye(modes), atol=1e-12)


def test_hadamard_probes_send_every_mode_with_equal_power():
    np.testing.assert_allclose(abs(one_round("hadamard", 10)) ** 2, 0.1)
    assert set(np.round(one_round("hadamard", 8) * 8**0.5, 9).ravel()) == {1, -1}


def test_laguerre_probes_are_the_textbook_modes_in_the_order_of_their_charge():
    grid, basis = Grid(96, 0.1), ModeBasis(10, waist_m=1, aperture_m=9)
    z = np.sqrt(2) * (grid.axis + 1j * grid.axis[:, None])
    square = abs(z) ** 2
    shapes = [1, z.conj(), z, z.conj() ** 2, 1 - square, z**2]
    shapes += [z.conj() ** 3, z.conj() * (2 - square), z * (2 - square), z**3]
    for probe, shape in zip(one_round("laguerre", 10), shapes, strict=True):
        assert fidelity(basis.field(probe, grid), shape * np.exp(-square / 2) + 0j) > 0.9999


@pytest.mark.parametrize("kind", KINDS)
def test_in_still_air_one_round_of_any_probes_gives_the_true_matrix(kind):
    still = {"turbulence.wind_mean_m_s": 0, "turbulence.wind_std_m_s": 0, "run.steps": 10}
    config = load_config(preset="link", settings=still | {"estimator.probes": kind})
    loop = Loop(channel := FieldChannel(config), config)
    *_, last = loop.run(0)
    np.testing.assert_allclose(last.estimate, channel.true_matrix(10), atol=2e-4)
    assert (np.count_nonzero(last.probe.launched.round(9)) == 1) == (kind == "modes")


def test_probes_of_a_basis_cannot_ride():
    config = load_config(settings={"run.probing": "riding", "estimator.probes": "hadamard"})
    with pytest.raises(InputError, match="mixed into the shaped beam"):
        Loop(FieldChannel(config), config)
