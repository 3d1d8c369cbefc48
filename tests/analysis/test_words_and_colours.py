"""The conditions in words, and the colours of phase."""

import re
import subprocess
import sys

import numpy as np
import pytest

from labtm import load_config
from labtm.analysis.conditions import (
    condition_phrases,
    conditions_in_words,
    settings_in_words,
    shared_and_own,
)
from labtm.analysis.phase_colours import phase_colours
from labtm.config.loading import plain_settings
from labtm.parts.objectives import merit_name
from tests.support.commands import ROOT


def test_the_conditions_name_turbulence_estimator_modes_and_objective():
    assert conditions_in_words(load_config()) == (
        "Rytov variance 1, 1 m path, RLS estimator, N = 10 modes, objective: power in the fibre, "
        "wavelength 633 nm, apertures 2.07 mm, waist 0.5 mm, focal length 5.98 mm (automatic)"
    )
    settings = {"objective.kind": "mode", "study.snr_db": 20, "run.probing": "riding"}
    words = conditions_in_words(load_config(preset="link", settings=settings))
    for said in ("1 km", "predictive", "power in LG0,1", "ratio 20 dB", "probes riding"):
        assert said in words


def test_an_old_files_number_of_modes_stands_and_a_swept_setting_is_stated_once():
    swept = {"estimator.modes": None, "turbulence.wind_mean_m_s": 0.2}
    phrases = condition_phrases(load_config(), 36, swept, rytov_on_table=0.934)
    assert [phrase for phrase in phrases if "modes" in phrase] == ["N = 36 modes"]
    assert phrases[0] == "Rytov variance 1 (0.93 on the table)"
    assert phrases.count("mean wind speed 0.2 m/s") == 1


def test_every_setting_can_be_said_without_its_key():
    for key, value in plain_settings(load_config()).items():
        assert not re.search(r"_|[a-z]\.[a-z]", settings_in_words({key: value})), key


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("fibre", "coupling efficiency η"),
        ("power", "power in the aperture / launched"),
        ("mode", "power in LG0,1 / launched"),
        ("field", "power in the target field / launched"),
        ("absent:Class", "merit of absent:Class"),
    ],
)
def test_the_figure_of_merit_is_named_without_the_objectives_file_or_class(kind, name):
    config = load_config(settings={"objective.kind": kind, "objective.field_file": "absent.npy"})
    assert merit_name(config) == name


def test_what_all_cases_share_is_said_once():
    assert shared_and_own([["a", "b", "c"], ["a", "d", "c"]]) == ("a, c", ["b", "d"])


def test_the_colours_of_phase_close_a_circle_of_nearly_even_lightness():
    colours = phase_colours()
    jumps = np.abs(colours - np.roll(colours, 1, axis=0)).max(axis=1)
    assert jumps[0] <= np.median(jumps) * 2
    assert len(np.unique((colours * 255).round(), axis=0)) == 256
    linear = ((colours + 0.055) / 1.055) ** 2.4
    cie_lightness = 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16
    assert np.ptp(cie_lightness) < 5


def test_the_window_gets_words_and_colours_without_loading_matplotlib_or_xarray():
    code = (
        "import sys, labtm.analysis.conditions, labtm.analysis.phase_colours;"
        "sys.exit(bool({'matplotlib', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def test_a_slant_path_states_the_rytov_variance_of_its_profile():
    config = load_config(preset="link", settings={"turbulence.profile": "hufnagel-valley"})
    rytov = config.turbulence.path_rytov(config.geometry())
    assert conditions_in_words(config).startswith(f"slant path with Rytov variance {rytov:.3g},")
