import math

import numpy as np
import pytest
from scipy import special

from labtm import InputError, load_config
from labtm.config import with_settings
from labtm.config.loading import layered_config
from labtm.optics.modes import unit_vector
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.turbulence import combined_r0, rytov_variance
from labtm.simulation.field_channel import FieldChannel
from labtm.study.design import design, designed
from labtm.study.plan import make_case
from tests.support.commands import labtm, labtm_json


def link(length_m, wavelength_nm, transmit_mm, receive_mm, **turbulence):
    return {
        "channel.length_m": length_m,
        "channel.wavelength_nm": wavelength_nm,
        "channel.transmit_aperture_mm": transmit_mm,
        "channel.receive_aperture_mm": receive_mm,
    } | {f"turbulence.{name}": value for name, value in turbulence.items()}


def draft(settings):
    return layered_config(None, None, settings, "link", draft=True)


def options(settings):
    return " ".join(f"--set {key}={value}" for key, value in settings.items())


TELECOM = link(3000, 1550, 100, 100, cn2=1e-14)
LINKS = {
    "telecom": TELECOM,
    "near field": link(300, 633, 49, 49, cn2=1e-13),
    "far field": link(20_000, 1550, 200, 200, cn2=1e-15),
    "unequal": link(2000, 850, 50, 150, r0_mm=30),
    "slant": link(10_000, 1064, 150, 250, profile="hufnagel-valley", zenith_deg=70),
    "beyond the preset's waist and fibre": link(30_000, 10_600, 2000, 1000, cn2=1e-15),
}


@pytest.mark.parametrize("settings", LINKS.values(), ids=LINKS)
def test_a_design_needs_no_warning_and_stays_below_the_diffraction_limit(settings):
    config = designed(draft(settings))
    assert make_case(config).warnings == ()
    # The best of all fields between two round apertures: the largest singular value, squared.
    geometry, (nodes, weights) = config.geometry(), special.roots_legendre(60)
    radii, k = (nodes + 1) / 2, geometry.wavenumber / geometry.length_m
    reach, roots = (
        k * geometry.transmit_aperture_m * geometry.receive_aperture_m / 4,
        np.sqrt(radii * weights / 2),
    )
    kernel = reach * special.j0(reach * np.outer(radii, radii)) * np.outer(roots, roots)
    limit = np.linalg.norm(kernel, 2) ** 2
    assert 0.7 * limit < FieldChannel(config).vacuum().delivered < limit


def test_no_nearby_optics_deliver_more():
    config = designed(draft(TELECOM))
    best = FieldChannel(config).vacuum().delivered
    found = {
        "channel.waist_mm": config.channel.waist_mm,
        "fibre.focal_length_mm": config.fibre.focal_length_mm,
        "fibre.focus_m": config.fibre.focus_m,
    }
    for key, value in found.items():
        for factor in (0.85, 1.15):
            other = FieldChannel(with_settings(config, {key: value * factor}))
            assert other.vacuum().delivered < best


def test_a_short_link_is_focused_on_the_gaussians_own_wavefront():
    config = designed(draft(LINKS["near field"]))
    rayleigh_m = config.geometry().rayleigh_range_m
    assert config.fibre.focus_m == pytest.approx(300 + rayleigh_m**2 / 300, rel=0.02)


def test_the_screens_have_the_strength_of_theory_and_spread_the_beam_as_it_says():
    config, k = designed(draft(TELECOM)), 2 * math.pi / 1550e-9
    layers, r0_m = config.weather().layers, (0.423 * k**2 * 1e-14 * 3000) ** -0.6
    rytov = 1.23 * 1e-14 * k ** (7 / 6) * 3000 ** (11 / 6)
    assert config.turbulence.rytov == pytest.approx(rytov)
    assert rytov_variance(layers, config.geometry()) == pytest.approx(rytov, rel=0.005)
    assert combined_r0(layers) == pytest.approx(r0_m)

    # The mean intensity is the vacuum's, blurred by a spherical wave's coherence function.
    channel, received = FieldChannel(config), []
    grid = channel.path.grid
    frequencies = np.fft.fftfreq(grid.size, grid.pitch_m)
    separations = 1550e-9 * 3000 * np.hypot(frequencies[:, None], frequencies)
    blur = np.exp(-3.44 * 3 / 8 * (separations / r0_m) ** (5 / 3))
    mean = np.fft.ifft2(np.fft.fft2(abs(vacuum_gaussian(config.geometry(), grid)) ** 2) * blur)
    for realization in range(300):
        channel.begin(realization)
        channel.advance(0)
        reading = channel.true_reading(unit_vector(0, 1))
        received.append(reading.delivered / reading.eta)
    assert np.mean(received) == pytest.approx(np.sum(mean.real * grid.disc(0.1)), abs=0.03)


def test_the_gaussians_phase_is_corrected_to_the_receivers_focus(study):
    summary = study(f"--design {options(TELECOM | {'turbulence.cn2': 0})} --realizations 1")
    vacuum, corrected = (summary["eta"][beam]["median"] for beam in ("vacuum", "phase_receiver"))
    assert 0.9 < vacuum <= corrected < vacuum + 0.03


def test_cases_share_their_screens_and_grid():
    weak, strong = design([draft(TELECOM | {"turbulence.cn2": cn2}) for cn2 in (1e-15, 5e-14)])
    assert weak == strong
    assert weak["turbulence.screens"] > design([draft(TELECOM)])[0]["turbulence.screens"]


def test_a_design_keeps_what_the_user_set_even_to_the_presets_value(study, tmp_path):
    (tmp_path / "mine.toml").write_text("[channel]\nwaist_mm = 15.8", encoding="utf-8")
    own = "--config mine.toml --set fibre.focus_m=none --set study.grid=128"
    summary = study(f"--design {options(TELECOM)} {own} --realizations 1 --steps 11")
    assert set(summary["designed"]) == {
        "fibre.name",
        "fibre.focal_length_mm",
        "turbulence.screens",
        "study.grid_apertures",
    }
    assert "waist 15.8 mm, fibre SMF-28 (automatic)" in summary["conditions"]
    assert "does not suit this link" in summary["warnings"][0]


def test_a_designed_study_gives_a_budget_and_remembers_its_design(study):
    first = study(f"--design {options(TELECOM)} --realizations 1 --steps 12 --out d.h5")
    summary = study("--resume --out d.h5 --realizations 8")
    assert summary["designed"] == first["designed"] and summary["warnings"] == []
    assert (
        "wavelength 1550 nm, apertures 100 mm, waist 43.1 mm (automatic)" in summary["conditions"]
    )
    budget, delivered = summary["link_budget_db"], summary["delivered"]
    assert budget["aperture"] + budget["fibre"] == pytest.approx(budget["vacuum"])
    assert 10 ** (-budget["fibre"] / 10) == pytest.approx(summary["eta"]["vacuum"]["median"])
    for beam in ("shaped", "tip_tilt", "conjugate"):
        losses, share = budget["beams"][beam], delivered[beam]["median"]
        assert 10 ** (-losses["median"] / 10) == pytest.approx(share)
        assert 10 ** (losses["gain"] / 10) == pytest.approx(share / delivered["gaussian"]["median"])
        low, high = summary["confidence"]["gain_db"][beam]
        assert low < losses["gain"] < high
    assert (
        "In vacuum the Gaussian loses 1.3 dB" in labtm("study", "--resume", "--out", "d.h5").stdout
    )


def test_the_remedy_for_the_presets_optics_on_another_link_works():
    settings = TELECOM | {"study.grid": 256, "study.grid_apertures": 8}
    fibre, mismatch = make_case(load_config(preset="link", settings=settings)).warnings
    assert "barely guides" in fibre and "fibre.name to SMF-28" in fibre
    assert "0.74 is possible" in mismatch
    remedy = mismatch.partition("Use ")[2].partition(", or")[0].split()
    arguments = [*options(settings).split(), *remedy, "--realizations", 1, "--steps", 11]
    summary = labtm_json("study", *arguments, "--workers", 1)
    assert summary["warnings"] == []
    assert summary["delivered"]["vacuum"]["median"] == pytest.approx(0.74, abs=0.01)


def test_a_gain_that_a_lens_would_give_too_is_warned_of(study):
    settings = link(3000, 1550, 160, 60, cn2=0)
    summary = study(f"--design {options(settings)} --realizations 1 --steps 11")
    (warning,) = summary["warnings"]
    gain_db = float(warning.partition("Up to ")[2].split()[0])
    # The baseline finds the same limit in another way, by propagating on the grid.
    assert gain_db == pytest.approx(
        summary["link_budget_db"]["beams"]["conjugate"]["gain"], abs=0.1
    )
    assert gain_db > 2


def test_a_design_states_the_presets_fibre_if_it_keeps_that(study):
    settings = link(1000, 850, 60, 60) | {"run.latency_steps": 1}
    conditions = study(f"--design {options(settings)} --realizations 1 --steps 12")["conditions"]
    assert "fibre core diameter 3.5 µm, fibre numerical aperture 0.12" in conditions
    assert "1 step of latency" in conditions


def test_cases_with_other_learning_periods_say_how_to_compare_them():
    arguments = "study", "--realizations", 1, "--steps", 12, "--workers", 1, "--sweep"
    assert "different learning periods" in labtm(*arguments, "modes=3,6").stdout
    assert "different learning periods" not in labtm(*arguments, "rytov=0.5,1").stdout


def test_a_multimode_fibre_is_named():
    (warning,) = make_case(load_config(preset="link", settings={"fibre.name": "780HP"})).warnings
    assert "multimode" in warning and "630HP" in warning


@pytest.mark.parametrize("other", ["--paper", "--preset real-medium"])
def test_only_a_link_of_ones_own_can_be_designed(other):
    result = labtm("study", "--design", *other.split())
    assert result.exit_code == 2 and "--design" in result.stderr


def test_a_link_that_no_grid_can_hold_is_refused():
    with pytest.raises(InputError, match="study a shorter path"):
        designed(draft(link(500_000, 1550, 60, 60)))


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
