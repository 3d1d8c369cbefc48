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
_Metres = Annotated[float, Field(ge=0.001, le=1000)]
_Milliseconds = Annotated[float, Field(ge=0, le=10_000)]


class SimulationSettings(Settings):
    """The simulated bench. A flaw that is not given is absent, or drawn from the seed."""

    imperfect: bool = Field(default=False, description="Draw the flaws that are not given here.")
    rough: bool = Field(
        default=False, description="Draw the flaws of the optical path and of SLM 2 as well."
    )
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
    tilt_drift_fringes_per_hour: tuple[_Offset, _Offset] | None = Field(
        default=None,
        description="How fast that tilt [x, y] changes, from when the bench is opened.",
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
    magnification: float | None = Field(
        default=None, ge=0.5, le=1.5, description="Magnification of the 4f system."
    )
    legs_m: tuple[_Metres, _Metres] | None = Field(
        default=None, description="True lengths [to SLM 2, from there to the camera]."
    )
    laser_curvature_per_m: float | None = Field(
        default=None, ge=-1, le=1, description="1/R of the light on SLM 1; positive if it diverges."
    )
    bow_waves: tuple[_Small, _Small] | None = Field(
        default=None, description="Each panel's spherical sag at its left and right edges."
    )
    slm2_amplitude_dip: float | None = Field(
        default=None, ge=0, le=0.9, description="Amplitude that SLM 2 loses at its worst phase."
    )
    slm2_unmodulated: float | None = Field(
        default=None, ge=0, le=0.5, description="Share of the power that SLM 2's front reflects."
    )
    slm2_unmodulated_rad: _Small | None = Field(
        default=None, description="The phase of that light against grey level 0."
    )
    slm2_director_deg: float | None = Field(
        default=None, ge=-90, le=90, description="SLM 2's director against the beam's polarization."
    )
    slm2_mirrored: bool | None = Field(
        default=None, description="Whether SLM 2's x runs against that of SLM 1."
    )
    image_turn_deg: float | None = Field(
        default=None, ge=-360, le=360, description="The image's rotation on the camera, +x to +y."
    )
    image_mirrored: bool | None = Field(
        default=None, description="Whether the image's x is flipped before that rotation."
    )
    zeroth_order: float | None = Field(
        default=None, ge=0, le=1, description="Its power in the aperture, over that of a Gaussian."
    )
    room_counts: float | None = Field(
        default=None, ge=0, le=4000, description="Room light on each pixel in 1/60 s."
    )
