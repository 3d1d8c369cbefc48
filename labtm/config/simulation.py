"""The table [simulation]: the truth about a simulated bench. Only the simulator reads it."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.settings import Settings
from labtm.config.devices import Sign

_Small = Annotated[float, Field(ge=-20, le=20)]
_Offset = Annotated[float, Field(ge=-5000, le=5000)]
_Gain = Annotated[float, Field(ge=0.5, le=1.5)]
_Grey = Annotated[float, Field(ge=0.3, le=4)]
_Bend = Annotated[float, Field(ge=-0.6, le=0.6)]
_Milliseconds = Annotated[float, Field(ge=0, le=10_000)]


class SimulationSettings(Settings):
    """The simulated bench. A flaw that is not given is absent, or drawn from the seed."""

    imperfect: bool = Field(default=False, description="Draw the flaws that are not given here.")
    brightness: float = Field(default=1.0, ge=0, le=1e6, description="Laser power, relative.")
    blocked_arm: Literal["beam", "reference"] | None = Field(
        default=None, description="An arm of the Sagnac that passes no light."
    )
    blank_panel: Literal[1, 2] | None = Field(
        default=None, description="A panel that does not modulate."
    )
    tilt_fringes: tuple[_Small, _Small] | None = Field(
        default=None, description="The reference's tilt [x, y], in fringes across the aperture."
    )
    defocus_waves: _Small | None = Field(
        default=None, description="The reference's defocus, centre to rim."
    )
    astigmatism_waves: tuple[_Small, _Small] | None = Field(
        default=None, description="Its astigmatism at 0° and 45°, peak to valley at the rim."
    )
    shear_waists: tuple[_Small, _Small] | None = Field(
        default=None, description="Its offset [x, y] from the beam."
    )
    arm_ratio: float | None = Field(
        default=None, ge=1e-3, le=1e3, description="Beam power over reference power."
    )
    leakage: float | None = Field(
        default=None, ge=0, le=0.5, description="Share of the reference that is horizontal."
    )
    drift_rad: float | None = Field(
        default=None, ge=0, le=100, description="RMS drift of the piston in 100 steps."
    )
    jitter_rad: float | None = Field(
        default=None, ge=0, le=10, description="RMS jitter of the piston from frame to frame."
    )
    camera_offset_px: tuple[_Offset, _Offset] | None = Field(
        default=None, description="The beam's offset [x, y] on the sensor."
    )
    dark_counts: float | None = Field(default=None, ge=0, le=2000, description="Dark offset.")
    hot_pixels: int | None = Field(
        default=None, ge=0, le=100_000, description="Hot pixels on the whole sensor."
    )
    gains: tuple[_Gain, _Gain, _Gain, _Gain] | None = Field(
        default=None, description="Gains of the pixels at 0°, 45°, 90° and 135°."
    )
    extinction: float | None = Field(
        default=None, ge=1, le=1e12, description="Extinction ratio of the micro-polarizers."
    )
    handedness: Sign | None = Field(default=None, description="The camera's true handedness.")
    plate_angle_error_deg: float | None = Field(
        default=None, ge=-90, le=90, description="Error of the quarter-wave plate's angle."
    )
    plate_retardance_error_deg: float | None = Field(
        default=None, ge=-90, le=90, description="Error of its retardance; -90 is no plate."
    )
    range_2pi: tuple[_Grey, _Grey] | None = Field(
        default=None, description="Grey level of 2π over 2**bit_depth, for [SLM 1, SLM 2]."
    )
    nonlinearity: tuple[_Bend, _Bend] | None = Field(
        default=None, description="Bend of each panel's response; 0 is straight."
    )
    phase_signs: tuple[Sign, Sign] | None = Field(
        default=None, description="Each panel's true phase sign."
    )
    order: Sign | None = Field(default=None, description="The order that the filter truly passes.")
    slm2_offset_px: tuple[_Offset, _Offset] | None = Field(
        default=None, description="The beam's offset [x, y] on SLM 2."
    )
    illumination_slope: tuple[_Bend, _Bend] | None = Field(
        default=None, description="Relative change of SLM 1's light across an aperture, [x, y]."
    )
    latency_ms: tuple[_Milliseconds, _Milliseconds] | None = Field(
        default=None, description="Time until each panel begins to change."
    )
    settling_ms: tuple[_Milliseconds, _Milliseconds] | None = Field(
        default=None, description="Time that each panel's change then takes."
    )
