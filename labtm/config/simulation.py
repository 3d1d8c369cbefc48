"""The table [simulation]: the truth about a simulated bench. Only the simulator reads it."""

from typing import Annotated, Any, Literal

from pydantic import Field

from drivers.settings import Settings, setting
from labtm.config.devices import Sign
from labtm.config.parts import LENSLETS, REAL_MEDIUM

MOST_CLICKS = 90
_Clicks = Annotated[int, Field(ge=-MOST_CLICKS, le=MOST_CLICKS)]
_Small = Annotated[float, Field(ge=-20, le=20)]
_Offset = Annotated[float, Field(ge=-5000, le=5000)]
_Gain = Annotated[float, Field(ge=0.5, le=1.5)]
_Grey = Annotated[float, Field(ge=0.3, le=4)]
_Bend = Annotated[float, Field(ge=-0.6, le=0.6)]
_Metres = Annotated[float, Field(ge=0.001, le=1000)]
_Milliseconds = Annotated[float, Field(ge=0, le=10_000)]


class SimulationSettings(Settings):
    """The flaws of the simulated bench. One that is not given is absent, or drawn at random."""

    imperfect: bool = setting(False, "imperfect")
    """Give the simulated bench random flaws, drawn from the seed. A flaw that is set here keeps its
    value."""
    rough: bool = setting(False, "rough")
    """Also draw random flaws of the optical path and of SLM 2."""
    brightness: float = setting(1.0, "brightness", ge=0, le=1e6)
    """The laser's power, relative to the usual one."""
    blocked_arm: Literal["beam", "reference"] | None = setting(None, "blocked arm")
    """Block this arm of the Sagnac interferometer."""
    blank_panel: Literal[1, 2] | None = setting(None, "blank panel")
    """The number of an SLM that does not modulate the light, as if it were switched off."""
    tilt_fringes: tuple[_Small, _Small] | None = setting(None, "tilt fringes")
    """The reference's tilt [x, y], in fringes across the aperture."""
    tilt_drift_fringes_per_hour: tuple[_Offset, _Offset] | None = setting(
        None, "tilt drift fringes per hour"
    )
    """How fast the reference's tilt [x, y] drifts, starting when the bench is connected."""
    defocus_waves: _Small | None = setting(None, "defocus waves")
    """The reference's defocus, from the centre of the aperture to its rim."""
    astigmatism_waves: tuple[_Small, _Small] | None = setting(None, "astigmatism waves")
    """The reference's astigmatism at [0°, 45°], peak to valley at the aperture's rim."""
    shear_waists: tuple[_Small, _Small] | None = setting(None, "shear waists")
    """The reference's sideways offset [x, y] from the beam."""
    knob_clicks: tuple[_Clicks, _Clicks, _Clicks, _Clicks, _Clicks, _Clicks] = setting(
        (0, 0, 0, 0, 0, 0), "knobs"
    )
    """How far the Sagnac's knobs have been turned clockwise while aligning: x and y of the first
    mirror, x and y of the last, the half-wave plate and the quarter-wave plate."""
    arm_ratio: float | None = setting(None, "arm ratio", ge=1e-3, le=1e3)
    """The beam's power divided by the reference's."""
    leakage: float | None = setting(None, "leakage", ge=0, le=0.5)
    """The share of the reference's power that leaks into the beam's horizontal polarization."""
    drift_rad: float | None = setting(None, "drift", ge=0, le=100)
    """The rms drift, over 100 steps, of the phase between beam and reference (the piston)."""
    jitter_rad: float | None = setting(None, "jitter", ge=0, le=10)
    """The rms jitter of the piston from frame to frame."""
    camera_offset_px: tuple[_Offset, _Offset] | None = setting(None, "camera offset")
    """The beam's offset [x, y] on the sensor."""
    dark_counts: float | None = setting(None, "dark counts", ge=0, le=2000)
    """The counts that each pixel reads in the dark."""
    hot_pixels: int | None = setting(None, "hot pixels", ge=0, le=100_000)
    """The number of hot pixels on the whole sensor."""
    gains: tuple[_Gain, _Gain, _Gain, _Gain] | None = setting(None, "gains")
    """The gains of the pixels behind the polarizers at 0°, 45°, 90° and 135°."""
    extinction: float | None = setting(None, "extinction", ge=1, le=1e12)
    """The extinction ratio of the camera's polarizers."""
    handedness: Sign | None = setting(None, "handedness")
    """The true value of camera.handedness."""
    plate_angle_error_deg: float | None = setting(None, "plate angle error", ge=-90, le=90)
    """The error of the quarter-wave plate's angle."""
    plate_retardance_error_deg: float | None = setting(
        None, "plate retardance error", ge=-90, le=90
    )
    """The error of the quarter-wave plate's retardance. -90 means that the plate is missing."""
    range_2pi: tuple[_Grey, _Grey] | None = setting(None, "range for 2π")
    """The grey level that gives 2π, divided by 2**bit_depth, for [SLM 1, SLM 2]."""
    nonlinearity: tuple[_Bend, _Bend] | None = setting(None, "nonlinearity")
    """How much each panel's curve of phase against grey level bends. 0 is a straight line."""
    phase_signs: tuple[Sign, Sign] | None = setting(None, "phase signs")
    """The true value of each panel's phase_sign."""
    order: Sign | None = setting(None, "order")
    """The diffraction order that the spatial filter really passes."""
    slm2_offset_px: tuple[_Offset, _Offset] | None = setting(None, "SLM 2's offset")
    """The beam's offset [x, y] on SLM 2."""
    illumination_slope: tuple[_Bend, _Bend] | None = setting(None, "illumination slope")
    """The relative change of SLM 1's illumination across one aperture, along [x, y]."""
    latency_ms: tuple[_Milliseconds, _Milliseconds] | None = setting(None, "latency")
    """The time from sending a frame until each panel begins to change."""
    settling_ms: tuple[_Milliseconds, _Milliseconds] | None = setting(None, "settling")
    """The time that each panel then needs to settle."""
    magnification: float | None = setting(None, "magnification", ge=0.5, le=1.5)
    """The magnification of the 4f system after SLM 1."""
    legs_m: tuple[_Metres, _Metres] | None = setting(None, "legs")
    """The true lengths of the path's two legs: [transmitter to SLM 2, SLM 2 to camera]."""
    laser_curvature_per_m: float | None = setting(None, "laser curvature", ge=-1, le=1)
    """The wavefront curvature 1/R of the light on SLM 1. It is positive if the light diverges."""
    bow_waves: tuple[_Small, _Small] | None = setting(None, "bow waves")
    """The spherical bow of each panel, as the phase error at its left and right edges."""
    slm2_amplitude_dip: float | None = setting(None, "SLM 2's amplitude dip", ge=0, le=0.9)
    """The share of the amplitude that SLM 2 loses at the phase where it reflects least."""
    slm2_unmodulated: float | None = setting(None, "SLM 2's unmodulated", ge=0, le=0.5)
    """The share of the power that SLM 2's front surface reflects without modulating it."""
    slm2_unmodulated_rad: _Small | None = setting(None, "SLM 2's unmodulated")
    """The phase of SLM 2's unmodulated light, relative to light modulated at grey level 0."""
    slm2_director_deg: float | None = setting(None, "SLM 2's director", ge=-90, le=90)
    """The angle between the axis of SLM 2's liquid crystal (its director) and the beam's
    polarization."""
    slm2_mirrored: bool | None = setting(None, "SLM 2's mirrored")
    """Whether SLM 2's x axis runs opposite to that of SLM 1."""
    image_turn_deg: float | None = setting(None, "image turn", ge=-360, le=360)
    """The rotation of the image on the camera, measured from +x towards +y."""
    image_mirrored: bool | None = setting(None, "image mirrored")
    """Whether the image on the camera is mirrored in x before it is rotated."""
    zeroth_order: float | None = setting(None, "zeroth order", ge=0, le=1)
    """The power of SLM 1's zeroth order that reaches the aperture, relative to that of the Gaussian
    beam."""
    room_counts: float | None = setting(None, "room counts", ge=0, le=4000)
    """The counts that room light adds to each pixel in 1/60 s."""
    camera_gamma: float | None = setting(None, "camera's gamma", ge=0.25, le=4)
    """The camera's counts go as the light to this power. 1 is a linear camera."""
    fibre_urad: tuple[_Offset, _Offset] | None = setting(None, "fibre's tilt")
    """The angle [x, y] between the real fibre's axis and the beam's, before the coupling lens."""
    fibre_defocus_waves: _Small | None = setting(None, "fibre's defocus")
    """The defocus of the real fibre's mode, from the centre of the aperture to its rim."""
    fibre_focal_length_mm: float | None = setting(None, "fibre's focal length", ge=0.5, le=1e6)
    """The true value of fibre.focal_length_mm."""
    lenslets_deg: float | None = setting(None, "lenslets' turn", ge=-45, le=45, only_with=LENSLETS)
    """The angle from the camera's rows to those of the lenslets, from +x towards +y."""
    lenslets_offset: tuple[_Small, _Small] | None = setting(
        None, "lenslets' offset", only_with=LENSLETS
    )
    """The place [x, y] at which four lenslets meet, in pitches from the beam's axis."""
    lenslets_gap: _Gain | None = setting(None, "lenslets' gap", only_with=LENSLETS)
    """The distance from the lenslets to the pixels, in focal lengths."""
    plate_r0_mm: float = setting(0.6, "phase plate's r₀", ge=0.05, le=1e6, only_with=REAL_MEDIUM)
    """The Fried parameter r₀ of the turning phase plate that stands for a real medium."""
    plate_speed_mm_s: float | None = setting(
        None, "phase plate's speed", ge=0, le=1000, only_with=REAL_MEDIUM
    )
    """The speed with which that plate passes through the beam. By default, it is 0.04 mm/s, or 0
    for a medium that cannot be taken out."""
    set_aside: dict[str, Any] = setting({}, "settings set aside")
    """What belongs to the real devices, such as their calibration. labtm keeps it here while it
    simulates them."""
