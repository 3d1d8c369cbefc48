"""The Devices page, through the real drivers on emulated hardware."""

import ast
import re
import tempfile

import pytest
from PyQt6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QLabel
from serial.tools.list_ports_common import ListPortInfo

from drivers.slm.numbers import number_picture
from gui.views.forms import device_title
from gui.widgets.device_editors import option_value
from gui.widgets.editors import Editor
from gui.wording import in_window_words
from labtm import InputError, load_config, load_recording
from labtm.config.loading import differences
from labtm.config.schema import all_settings
from tests.support.commands import ROOT
from tests.support.vendor_sdks import HEIGHT, WIDTH, holoeye

BENCH_KEYS = [
    k
    for k in all_settings()
    if device_title(k.split(".")[0]) or k.startswith(("channel.", "fibre."))
]


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    """Other tests that run at the same time hold devices too."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def disconnected(launch, settings=None):
    person = launch(settings, size=(1366, 900))
    person.wait_for_step(0, 0)
    page = person.turn_to("Devices")
    person.press("Disconnect")
    person.wait_for_state("Disconnected")
    return person, page


@pytest.mark.slow
def test_a_whole_real_bench_is_set_up_checked_worked_by_hand_and_saved(
    virtual_bench, launch, monkeypatch, tmp_path
):
    bench, wanted = virtual_bench, virtual_bench.settings()
    ports = [ListPortInfo(wanted[f"{name}.port"]) for name in ("shutter", "half_wave_plate")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    person, page = disconnected(launch)
    for section, number in (("SLM 1", 1), ("SLM 2", 2)):
        person.press(section, page)
        person.choose(f"slm{number}.driver", "screen")
        person.choose(f"slm{number}.display", f"display {number}")
        person.enter(f"slm{number}.settle_ms", "0")
    listed = person.control("slm2.display", QComboBox)
    assert [listed.itemText(place) for place in range(listed.count())] == [
        "none",
        "display 1: 1920×1080 at x = 1024, y = 0, DUMMY1",
        "display 2: 1920×1080 at x = 2944, y = 0, DUMMY2",
    ]
    person.press("Identify displays")
    assert not page.connect_button.isEnabled()
    two = number_picture("2", (1080, 1920))
    while not (bench.desktop.grey(2) == two).all():
        assert not page.connect_button.isEnabled(), "The number has not been seen."
        person.qtbot.wait(300)

    person.press("Camera", page)
    person.choose("camera.driver", "genicam")
    person.enter("camera.producers", str(bench.camera.producer))
    person.enter("camera.timeout_s", "30")
    person.press("Shutter", page)
    person.choose("shutter.driver", "sc10")
    person.choose("shutter.port", wanted["shutter.port"] + ":")
    person.press("Wave plates", page)
    for name in ("half_wave_plate", "quarter_wave_plate"):
        person.choose(f"{name}.driver", "ell14")
        person.choose(f"{name}.port", wanted[f"{name}.port"] + ":")
    person.choose("quarter_wave_plate.address", "A")
    person.press("Look for devices")
    person.wait(lambda: "Cameras: 1 found." in page.found.text())

    for name, angle in (("half_wave_plate", 22.5), ("quarter_wave_plate", 45.0)):
        card = page.cards[name]
        person.wait(page.connect_button.isEnabled)
        person.press("Open alone", card)
        person.type(card.angle, str(angle))
        person.press("Turn", card)
        person.wait(lambda card=card, angle=angle: card.identity.text().endswith(f"at {angle}°"))
        assert list(person.client.status.devices) == [name] and not bench.camera.rig.is_open
        person.press("Release", card)
    person.press("Shutter", page)
    person.press("Open alone")
    person.press("Open")
    person.wait(lambda: bench.sc10.is_open and person.client.status.lit)
    person.press("Release")
    person.wait(lambda: not bench.sc10.is_open)

    person.press("Check the bench")
    person.wait(lambda: "can measure" in page.check.summary.text())
    said = " ".join(label.text() for label in page.check.findChildren(QLabel))
    assert "without a calibration" in said and "`" not in said and not bench.sc10.is_open

    person.press("Connect")
    person.wait_for_state("Stopped")
    assert person.window.badges.kind.text() == "REAL DEVICES"
    assert person.client.scene is None and person.client.history.newest is None
    person.press("Shutter", page)
    person.press("Close")
    person.wait(lambda: not bench.sc10.is_open)
    person.press("Step")
    person.wait_for_step(0, 0)
    assert person.client.history.newest.eta["vacuum"] == pytest.approx(0.863, abs=0.01)

    person.press("Save as bench.toml…")
    person.name_file("bench.toml")
    person.wait((tmp_path / "bench.toml").exists)
    assert load_config(tmp_path / "bench.toml") == person.client.status.config
    person.close()
    assert not bench.sc10.is_open and not bench.camera.rig.is_open


@pytest.mark.slow
def test_real_devices_wait_for_start_and_a_missing_one_can_be_connected_later(
    virtual_bench, launch, tmp_path
):
    virtual_bench.camera.rig.unplugged = True
    person = launch(virtual_bench.settings(), out=tmp_path / "run.h5")
    person.wait(lambda: "camera" in person.window.banner.fault.cause)
    virtual_bench.camera.plug_in()
    person.press("Reconnect")
    person.wait_for_state("Stopped")
    assert person.window.status_line.recording.isVisible() and virtual_bench.camera.triggers == 0
    assert "without a calibration" in person.window.docks["messages"].page.log.toPlainText()
    person.press("Step")
    person.wait_for_step(0, 0)
    person.close()
    assert not load_recording(tmp_path / "run.h5").attrs["simulated"]


def test_a_holoeye_panel_gets_the_lasers_wavelength(launch, monkeypatch, tmp_path):
    sdk = holoeye(monkeypatch, tmp_path)
    person, page = disconnected(launch, {"slm2.display": 2, "channel.wavelength_nm": 532})
    card, banner = page.cards["slm2"], person.window.banner

    def options():
        return person.client.status.config.slm2.options

    person.press("SLM 2", page)
    person.choose("slm2.driver", "holoeye")
    person.enter("slm2.width_px", str(WIDTH))
    person.enter("slm2.height_px", str(HEIGHT))
    assert "wav_um" not in card.options.fields
    person.press("Open alone")
    person.wait(lambda: card.identity.text().startswith("Holoeye"))
    sdk.calls.SLM.Init.return_value.setWavelength.assert_called_once_with(532)
    person.press("Release")

    person.type(card.options.new_name, "wav_um")
    person.type(card.options.new_value, "0.633")
    person.wait(lambda: "is told a wavelength of 0.633 µm" in page.misfit.text())
    person.type(card.options.fields["wav_um"], "532 nm")
    person.wait(lambda: "“Wavelength (µm)”: “532 nm” is not a number" in banner.refusal.cause)
    person.type(card.options.fields["wav_um"], "0,532")
    person.wait(lambda: options() == {"wav_um": 0.532} and "µm" not in page.misfit.text())

    person.type(card.options.new_name, "name")
    person.type(card.options.new_value, '"0042"')
    person.wait(lambda: options() == {"wav_um": 0.532, "name": "0042"})
    assert card.options.fields["name"].text() == '"0042"'
    person.choose("slm2.driver", "hamamatsu")
    person.wait(lambda: options() == {} and list(card.options.fields) == ["serial_number"])
    person.choose("slm2.driver", "holoeye")
    person.wait(lambda: options() == {"wav_um": 0.532, "name": "0042"})


def test_real_devices_bring_their_sizes_and_inherit_nothing_from_the_simulated_bench(
    launch, tmp_path
):
    found = {"camera.beam_centre_px": [1300, 1000], "slm2.beam_centre_px": [950, 530]}
    person, page = disconnected(
        launch, {"preset": "real-fibre", "fibre.core_diameter_um": 8} | found
    )
    person.enter("calibration", "simulated.h5")
    person.enter("channel.wavelength_nm", "1550")
    person.wait(lambda: person.client.status.config.calibration is not None)

    def panel():
        slm = person.client.status.config.slm1
        return slm.driver, slm.width_px, slm.height_px, slm.pitch_um, slm.bit_depth

    person.press("SLM 1", page)
    for expected in (
        ("hamamatsu", 1272, 1024, 12.5, 8),
        ("vialux", 1920, 1080, 8, 1),
        ("simulated", 1920, 1080, 8, 8),
        ("santec", 1920, 1200, 8, 10),
    ):
        person.choose("slm1.driver", expected[0])
        person.wait(lambda expected=expected: panel() == expected)
    assert list(page.cards["slm1"].options.fields) == ["slm_number", "display_number"]
    person.press("Camera", page)
    person.choose("camera.driver", "genicam")
    person.wait(lambda: person.client.status.config.camera.driver == "genicam")
    assert "silicon" in page.misfit.text() and page.misfit.isVisible()

    person.press("Save as bench.toml…")
    person.name_file("bench.toml")
    person.wait((tmp_path / "bench.toml").exists)
    assert differences(load_config(), load_config("bench.toml")) == {
        "channel.wavelength_nm": 1550,
        "fibre.core_diameter_um": 8,
        "slm1.driver": "santec",
        "slm1.height_px": 1200,
        "slm1.bit_depth": 10,
        "camera.driver": "genicam",
    }


def test_the_switch_begins_and_ends_a_dry_run_and_saving_keeps_the_real_bench(launch, tmp_path):
    person, page = disconnected(launch)
    real = {"slm1.driver": "santec", "camera.beam_centre_px": [700, 600], "calibration": "real.h5"}
    person.on_bench(lambda controller: controller.change(real))
    person.wait(lambda: not person.client.status.config.simulated)
    before = person.client.status.config

    person.click(page.simulate)
    person.wait_for_state("Stopped")
    assert {info.driver for info in person.client.status.devices.values()} == {"simulated"}
    assert person.window.badges.kind.text() == "SIMULATED" and not page.search.isEnabled()
    person.press("Save as bench.toml…")
    person.name_file("bench.toml")
    person.wait((tmp_path / "bench.toml").exists)
    assert load_config("bench.toml") == before

    person.click(page.simulate)
    person.wait(lambda: person.client.status.config == before)
    person.wait_for_state("Disconnected")
    assert page.search.isEnabled() and not page.simulate.isChecked()


def test_the_optics_are_entered_in_fields_and_refused_by_their_names(launch):
    person, page = disconnected(launch)
    editable = {editor.key for editor in page.findChildren(Editor)}
    assert set(BENCH_KEYS) - editable == {"slm1.allow_main_display", "slm2.allow_main_display"}

    person.enter("channel.wavelength_nm", "780")
    person.enter("channel.waist_mm", "5")
    person.wait(lambda: "“Waist” and “Transmit aperture”" in person.window.banner.refusal.remedy)
    person.enter("channel.waist_mm", "0.45")
    person.press("SLM 1", page)
    person.choose("slm1.carrier_direction", "+x, −y")
    person.enter("slm1.carrier_period_px", "10")
    person.click(person.control("slm1.beam_centre_px", QCheckBox))
    x = person.control("slm1.beam_centre_px", QDoubleSpinBox)
    person.type(x, "1400")
    person.wait(lambda: "“Beam centre” of SLM 1 and “Reference centre”" in page.misfit.text())
    person.type(x, "500")
    person.press("Connect")
    person.wait_for_state("Stopped")
    assert person.client.status.config == load_config(
        settings={
            "channel.wavelength_nm": 780,
            "channel.waist_mm": 0.45,
            "slm1.carrier_direction": [1, -1],
            "slm1.carrier_period_px": 10,
            "slm1.beam_centre_px": [500, 540],
        }
    )
    assert not page.misfit.isVisible() and not x.isEnabled()


def messages_about_the_bench():
    """Each sentence in the sources that the Devices page can show, with slm1 for any {name}."""
    for folder in ("drivers", "labtm/bench", "labtm/devices", "labtm/parameters", "labtm/doctor"):
        for path in (ROOT / folder).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
            parts = {
                id(p) for node in nodes if isinstance(node, ast.JoinedStr) for p in node.values
            }
            for node in nodes:
                if isinstance(node, ast.JoinedStr):
                    yield "".join(
                        part.value if isinstance(part, ast.Constant) else _stand_in(part)
                        for part in node.values
                    )
                elif isinstance(node, ast.Constant) and id(node) not in docstrings | parts:
                    yield str(node.value)


def _stand_in(part):
    return "slm1" if ast.unparse(part.value) == "name" else "…"


def test_no_message_about_the_bench_reaches_the_window_with_a_key_in_it():
    names = {key.split(".")[1] for key in BENCH_KEYS}
    keys = [*BENCH_KEYS, *(f"`{name}`" for name in names), "wav_um", "lut_path", "allow_main"]
    has_key = re.compile("|".join(map(re.escape, [*keys, "labtm doctor", "labtm displays"]))).search
    messages = [text for text in messages_about_the_bench() if " " in text and has_key(text)]
    assert len(messages) > 40
    assert [text for text in map(in_window_words, messages) if has_key(text)] == []


@pytest.mark.parametrize(
    "text",
    [r"C:\lab\slm1.options is missing.", "/data/slm1/seed.h5", "The seed of slm1.bmp.", "a port"],
)
def test_paths_and_ordinary_words_in_a_message_are_left_alone(text):
    assert in_window_words(text) == text


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("6.33e-1", float, 0.633),
        ("1e8", int, 100_000_000),
        ("0042", str, "0042"),
        ("12", object, 12),
        ("1,5", object, 1.5),
        ("True", object, True),
        ("Line0", object, "Line0"),
        (" ", float, None),
    ],
)
def test_an_option_takes_the_value_that_was_typed(text, kind, value):
    assert (found := option_value(text, kind)) == value and type(found) is type(value)


@pytest.mark.parametrize(("text", "kind"), [("1.5", int), ("9,600", object), ("nan", float)])
def test_an_option_that_could_be_misread_is_refused(text, kind):
    with pytest.raises(InputError):
        option_value(text, kind)
