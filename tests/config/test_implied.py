import numpy as np
import pytest

from labtm import InputError, load_config
from labtm.config import with_settings
from labtm.config.channel import FIBRES
from labtm.config.loading import stored_config
from labtm.config.template import to_toml
from labtm.optics.turbulence import combined_r0

BY_CN2 = load_config(preset="link", settings={"turbulence.cn2": 1e-14, "fibre.name": "630HP"})


def test_cn2_stays_when_the_path_changes():
    longer = with_settings(BY_CN2, {"channel.length_m": 2000})
    assert longer.turbulence.rytov / BY_CN2.turbulence.rytov == pytest.approx(2 ** (11 / 6))


def test_the_newest_way_of_stating_a_thing_replaces_the_others():
    by_r0 = with_settings(BY_CN2, {"turbulence.r0_mm": 25})
    assert combined_r0(by_r0.weather().layers) == pytest.approx(0.025)
    plain = with_settings(by_r0, {"turbulence.rytov": 0.5, "fibre.core_diameter_um": 3})
    assert (plain.turbulence.rytov, plain.turbulence.r0_mm, plain.fibre.name) == (0.5, None, None)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"turbulence.cn2": 1e-14, "turbulence.rytov": 1}, "turbulence.cn2 makes it 0.566"),
        ({"turbulence.cn2": 1e-14, "turbulence.r0_mm": 20}, "both state the strength"),
        ({"turbulence.cn2": 1e-14, "turbulence.profile": "hufnagel-valley"}, "cn2 has no effect"),
        ({"turbulence.r0_mm": 0.04}, "r0_mm gives this path a Rytov variance of"),
        ({"fibre.name": "SMF-28", "fibre.core_diameter_um": 9}, "fibre.name makes it 8.2"),
    ],
)
def test_contradictions_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load_config(preset="link", settings=settings)


def test_written_settings_read_back_and_can_be_edited(tmp_path):
    assert stored_config(BY_CN2.model_dump_json(), "") == BY_CN2
    path = tmp_path / "link.toml"
    path.write_text(to_toml(BY_CN2), encoding="utf-8")
    assert load_config(path) == BY_CN2
    path.write_text(to_toml(BY_CN2).replace("cn2 = 1e-14", "cn2 = 2e-14"), encoding="utf-8")
    assert load_config(path).turbulence.rytov == pytest.approx(2 * BY_CN2.turbulence.rytov)


def test_named_fibres_are_single_mode_where_they_are_used():
    for name, wavelength_nm in zip(FIBRES, (515, 633, 850, 1064, 1550, 2000), strict=True):
        config = load_config(settings={"fibre.name": name, "channel.wavelength_nm": wavelength_nm})
        assert 1.9 < config.receiver().fibre.v_number < 2.405


def test_smf_28_has_its_known_mode_field_diameter():
    receiver = load_config(
        settings={"fibre.name": "SMF-28", "channel.wavelength_nm": 1550}
    ).receiver()
    # Petermann's definition, from the far field's second moment.
    radii = np.linspace(0, 0.5, 5000) * receiver.focal_length_m
    rings = radii * abs(receiver.mode_density(radii)) ** 2
    angle = np.sqrt(2 * rings @ radii**2 / rings.sum()) / receiver.focal_length_m
    assert 2 * 1550e-9 / (np.pi * angle) == pytest.approx(10.4e-6, abs=0.5e-6)
