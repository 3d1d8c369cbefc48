"""The whole configuration, and the optical objects that it describes."""

import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from drivers.settings import PowerMeterSettings, Settings, ShutterSettings, setting
from labtm.config.campaign import CampaignSettings
from labtm.config.channel import ChannelSettings, FibreSettings
from labtm.config.devices import BenchCameraSettings, Slm1Settings, Slm2Settings, WavePlateSettings
from labtm.config.estimation import RIDING_NEEDS_PREDICTION, EstimatorSettings, ObjectiveSettings
from labtm.config.parts import ORDINARY_CAMERA, REAL_MEDIUM, MediumSettings, SensorSettings
from labtm.config.run import RunSettings
from labtm.config.simulation import SimulationSettings
from labtm.config.study import StudySettings
from labtm.config.turbulence import TurbulenceSettings
from labtm.optics.atmosphere import Weather
from labtm.optics.fibre import best_focal_length
from labtm.optics.geometry import Geometry
from labtm.optics.receiver import Receiver

FORMAT_VERSION = 1
DRAFT = "draft"
"""As the context of a validation, this lets a waist and a fibre pass that are yet to be chosen."""

# The models' own defaults are the paper's bench; a preset lists what differs from them.
PRESETS: dict[str, dict[str, Any]] = {
    "bench": {},
    "bench-imperfect": {"simulation": {"imperfect": True}},
    "bench-rough": {"simulation": {"imperfect": True, "rough": True}},
    "phase-stepping": {"sensor": {"kind": "phase-stepping"}, "simulation": {"imperfect": True}},
    "real-medium": {
        "sensor": {"kind": "off-axis"},
        "medium": {"kind": "real"},
        "simulation": {"imperfect": True},
    },
    "dmd": {
        "slm1": {"modulation": "binary", "bit_depth": 1, "pitch_um": 7.56},
        "sensor": {"kind": "off-axis"},
        "medium": {"kind": "real"},
        "simulation": {"imperfect": True},
    },
    "real-fibre": {"power_meter": {"driver": "simulated"}, "simulation": {"imperfect": True}},
    "link": {
        "channel": {
            "length_m": 1000.0,
            "transmit_aperture_mm": 65.5,
            "receive_aperture_mm": 65.5,
            "waist_mm": 15.8,
        },
        "turbulence": {"screens": 4, "wind_mean_m_s": 3.0, "wind_std_m_s": 1.0},
    },
}
_PRESET_NAMES = {
    "bench": "ideal bench",
    "bench-imperfect": "imperfect bench",
    "bench-rough": "rough bench",
    "phase-stepping": "bench with an ordinary camera",
    "real-medium": "bench with a real medium",
    "dmd": "bench with a DMD",
    "real-fibre": "bench with a real fibre",
    "link": "1 km link",
}


class Config(Settings):
    """All settings of a bench, a run or a study. `load_config` makes one."""

    format_version: Literal[1] = setting(1, "format version")
    """The version of this file's format. Leave it as it is."""
    preset: Literal[
        "bench",
        "bench-imperfect",
        "bench-rough",
        "phase-stepping",
        "real-medium",
        "dmd",
        "real-fibre",
        "link",
    ] = setting("bench", "preset", choices=_PRESET_NAMES)
    """The set of defaults to start from. bench is the paper's bench, bench-imperfect and
    bench-rough simulate it with flaws, and link is a 1 km path for studies. phase-stepping,
    real-medium, dmd and real-fibre are other tables, and are simulated with flaws."""
    seed: int = setting(0, "seed", ge=0, lt=2**63)
    """The random seed. The same seed gives the same turbulence and simulated noise."""
    calibration: Path | None = setting(None, "calibration", unset="none")
    """The calibration to use, a file written by `labtm calibrate`."""
    simulate: bool = setting(False, "dry run")
    """Use simulated devices of the same sizes in place of those that the drivers name."""
    channel: ChannelSettings = ChannelSettings()
    medium: MediumSettings = MediumSettings()
    turbulence: TurbulenceSettings = setting(
        TurbulenceSettings(), "", only_with={"medium.kind": ("turbulence",)}
    )
    sensor: SensorSettings = SensorSettings()
    fibre: FibreSettings = setting(FibreSettings(), "fibre")
    estimator: EstimatorSettings = EstimatorSettings()
    objective: ObjectiveSettings = ObjectiveSettings()
    run: RunSettings = RunSettings()
    slm1: Slm1Settings = setting(Slm1Settings(), "SLM 1")
    slm2: Slm2Settings = setting(Slm2Settings(), "SLM 2", not_with=REAL_MEDIUM)
    camera: BenchCameraSettings = setting(BenchCameraSettings(), "camera")
    shutter: ShutterSettings = setting(ShutterSettings(), "shutter")
    half_wave_plate: WavePlateSettings = setting(
        WavePlateSettings(), "half-wave plate", typical=22.5
    )
    quarter_wave_plate: WavePlateSettings = setting(
        WavePlateSettings(), "quarter-wave plate", typical=45, not_with=ORDINARY_CAMERA
    )
    power_meter: PowerMeterSettings = setting(PowerMeterSettings(), "power meter")
    campaign: CampaignSettings = CampaignSettings()
    study: StudySettings = StudySettings()
    simulation: SimulationSettings = setting(SimulationSettings(), "simulated")

    @field_validator("turbulence")
    @classmethod
    def _on_path(cls, turbulence: TurbulenceSettings, info: ValidationInfo) -> TurbulenceSettings:
        channel = info.data.get("channel")  # It is missing if it was refused.
        return turbulence if channel is None else turbulence.on_path(channel.geometry())

    @model_validator(mode="after")
    def _check_optics(self, info: ValidationInfo) -> Self:
        if info.context == DRAFT:
            return self
        channel = self.channel
        if not 0.01 <= channel.waist_mm / channel.transmit_aperture_mm <= 2:
            raise ValueError(
                f"A waist of {channel.waist_mm:g} mm does not suit a transmitter aperture of "
                f"{channel.transmit_aperture_mm:g} mm: it must be 0.01 to 2 times the aperture. "
                "Check the units of channel.waist_mm and channel.transmit_aperture_mm; the "
                "paper's waist is a quarter of its aperture."
            )
        if not 0.6 <= (v := self.fibre.at(self.geometry().wavelength_m).v_number) <= 30:
            raise ValueError(
                f"The fibre's V number is {v:.2g} at {channel.wavelength_nm:g} nm, where a "
                "single-mode fibre has about 2 and labtm accepts 0.6 to 30. Check "
                "fibre.core_diameter_um and fibre.numerical_aperture, or set fibre.name."
            )
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.slm1.carrier_direction == (0, 0):
            raise ValueError(
                "slm1.carrier_direction is [0, 0], which gives no carrier grating. Use [1, 1], "
                "for example."
            )
        screens = self.turbulence.screens if self.medium.kind == "turbulence" else 1
        if self.channel.slm2_distance_m is not None and screens > 1:
            raise ValueError(
                f"channel.slm2_distance_m places one screen, but there are {screens}. Leave it "
                "out, or set turbulence.screens to 1."
            )
        if self.run.riding and self.estimator.kind == "rls":
            raise ValueError(" ".join(RIDING_NEEDS_PREDICTION))
        return self

    @property
    def simulated(self) -> bool:
        """Whether the panels and the camera are all simulated, by their drivers or in a dry run."""
        panels = (self.slm1, self.slm2) if self.has_slm2 else (self.slm1,)
        return self.simulate or all(
            device.driver == "simulated" for device in (*panels, self.camera)
        )

    @property
    def has_slm2(self) -> bool:
        """Whether the bench has a second panel. A real medium takes its place."""
        return self.medium.kind not in REAL_MEDIUM["medium.kind"]

    @property
    def medium_stays_in(self) -> bool:
        """Whether a real medium is in the beam even for the calibration, so that η is unknown."""
        return not (self.has_slm2 or self.medium.removable)

    def geometry(self) -> Geometry:
        return self.channel.geometry()

    def weather(self) -> Weather:
        return self.turbulence.weather(self.geometry())

    def receiver(self) -> Receiver:
        geometry, focal_mm = self.geometry(), self.fibre.focal_length_mm
        fibre, focus_m = self.fibre.at(geometry.wavelength_m), self.fibre.focus_m or math.inf
        focal_m = focal_mm * 1e-3 if focal_mm else best_focal_length(fibre, geometry, focus_m)
        pixels = self.channel.output_pixels
        return Receiver(geometry.receive_aperture_m, pixels, fibre, focal_m, focus_m)
