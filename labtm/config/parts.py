"""The registry of the parts that a bench is built from, and the tables [medium] and [sensor].

A part is named in the settings by a built-in kind, a plug-in or module:Class. Nothing here imports
one, so stored settings can be read whatever they name.
"""

from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from drivers.settings import Options, Settings, setting
from labtm.errors import InputError

REAL_MEDIUM, OFF_AXIS = {"medium.kind": ("real",)}, {"sensor.kind": ("off-axis",)}
ORDINARY_CAMERA = {"sensor.kind": ("off-axis", "phase-stepping")}
USUAL_CARRIER = -0.25, -0.2
"""Where an ideal simulated bench has its off-axis side band. qpretrieve takes this sign too."""
Cycles = Annotated[float, Field(ge=-0.5, le=0.5)]

_SCREENS = {"medium.kind": ("screens",)}


class BuiltInPart(NamedTuple):
    """A part that comes with labtm: what people call it, and its class under `labtm.parts`."""

    words: str
    place: str


BUILT_IN_PARTS: dict[str, dict[str, BuiltInPart]] = {
    "slm1.modulation": {
        "phase": BuiltInPart("phase holograms", "encoders.arrizon:ArrizonEncoder"),
        "binary": BuiltInPart("binary holograms", "encoders.lee:LeeEncoder"),
    },
    "medium.kind": {
        "turbulence": BuiltInPart("turbulence", "media.turbulence:Turbulence"),
        "screens": BuiltInPart("your own phase screens", "media.screens:OwnScreens"),
        "matrices": BuiltInPart("measured matrices", "media.matrices:MeasuredMatrices"),
        "real": BuiltInPart("real medium", "media.real:RealMedium"),
    },
    "sensor.kind": {
        "polarization": BuiltInPart(
            "polarization camera", "sensors.polarization:PolarizationSensor"
        ),
        "off-axis": BuiltInPart("off-axis holography", "sensors.off_axis:OffAxisSensor"),
        "phase-stepping": BuiltInPart("phase stepping", "sensors.stepping:PhaseSteppingSensor"),
    },
    "run.detectors": {},
    "estimator.kind": {
        "rls": BuiltInPart("RLS estimator", "estimators.rls:RlsKind"),
        "predictive": BuiltInPart("predictive estimator", "estimators.predictive:PredictiveKind"),
    },
    "estimator.probes": {
        "modes": BuiltInPart("Hermite-Gaussian probes", "probes.bases:ModeProbes"),
        "laguerre": BuiltInPart("Laguerre-Gaussian probes", "probes.bases:LaguerreProbes"),
        "hadamard": BuiltInPart("Hadamard probes", "probes.bases:HadamardProbes"),
        "random": BuiltInPart("random probes", "probes.bases:RandomProbes"),
    },
    "objective.kind": {
        "fibre": BuiltInPart("power in the fibre", "objectives.targets:FibreCoupling"),
        "power": BuiltInPart("power in the aperture", "objectives.aperture:AperturePower"),
        "focus": BuiltInPart("power in the focus", "objectives.targets:FocusPower"),
        "mode": BuiltInPart("power in a mode", "objectives.targets:ModePower"),
        "field": BuiltInPart("power in the target field", "objectives.targets:FieldPower"),
    },
}
"""The kinds of each part, by the setting that chooses among them. The first is the default."""

PLUG_IN_GROUPS = {
    "run.detectors": "labtm.detectors",
    "estimator.kind": "labtm.estimators",
    "estimator.probes": "labtm.probes",
    "objective.kind": "labtm.objectives",
}
"""The group of entry points through which another package offers a part."""


def part_setting(key: str, title: str, **described: Any) -> Any:
    """The `setting` that chooses a part."""
    choices = {name: part.words for name, part in BUILT_IN_PARTS[key].items()}
    return setting(next(iter(choices)), title, choices=choices, **described)


def installed_parts(key: str) -> dict[str, str]:
    """The module:Class of each name that a setting takes. A built-in part hides a plug-in."""
    built_in = {name: f"labtm.parts.{part.place}" for name, part in BUILT_IN_PARTS[key].items()}
    plug_ins = entry_points(group=PLUG_IN_GROUPS[key]) if key in PLUG_IN_GROUPS else ()
    return built_in | {entry.name: entry.value for entry in plug_ins if entry.name not in built_in}


def find_part(key: str, name: str) -> EntryPoint:
    """Where the part of this name is to be imported from; `InputError` if there is none."""
    if name in BUILT_IN_PARTS[key]:  # looking for plug-ins takes a while
        return EntryPoint(name, f"labtm.parts.{BUILT_IN_PARTS[key][name].place}", key)
    installed = installed_parts(key)
    module, _, attribute = (place := installed.get(name, name)).partition(":")
    words = f"{module}.{attribute}".split(".")
    if module.endswith(".py") or not all(word.strip().isidentifier() for word in words):
        offered = "".join(f'"{known}" or ' for known in installed)
        raise InputError(
            f"{key} cannot be {name!r:.60}.",
            f"It must be {offered}the name of an installed plug-in. Write a class of your own as "
            "module:Class, such as kalman:Kalman for the class Kalman in kalman.py.",
        )
    return EntryPoint(name, place, key)


class MediumSettings(Settings):
    """The medium, which lies between transmitter and receiver."""

    kind: str = part_setting("medium.kind", "medium")
    """The medium. turbulence is drawn as the table [turbulence] describes it, and screens are your
    own. matrices plays measured transmission matrices, in a study or behind simulated devices. real
    is whatever stands in the beam, such as hot air or a fibre, and needs no SLM 2."""
    file: Path | None = setting(
        None, "medium's file", only_with={"medium.kind": ("matrices", "screens")}
    )
    """For screens, the file with their phases in radians, of shape (T, y, x). For matrices, the
    file with the array `matrices`, of shape (T, M, N) or (M, N). M is a square number of pixels
    across the receiver's aperture, and the columns are the transmitter's first N modes."""
    pitch_um: float | None = setting(
        None, "screens' pitch", ge=0.1, le=1e7, typical=8, notable=True, only_with=_SCREENS
    )
    """The distance between a screen's neighbouring samples. By default, it is SLM 2's pitch."""
    steps_per_screen: int = setting(
        1,
        "steps per screen",
        ge=1,
        le=100_000_000,
        phrase="{} steps per screen",
        only_with=_SCREENS,
    )
    """The number of steps for which each screen holds."""
    steps_per_matrix: int = setting(
        1,
        "steps per matrix",
        ge=1,
        le=100_000_000,
        phrase="{} steps per matrix",
        only_with={"medium.kind": ("matrices",)},
    )
    """The number of steps for which each matrix holds."""
    removable: bool = setting(
        True,
        "medium can be taken out",
        choices={True: "a medium that can be taken out", False: "a medium that stays in"},
        only_with=REAL_MEDIUM,
    )
    """Whether a real medium can be taken out of the beam for the calibration. If not, as with a
    multimode fibre, labtm can measure its matrix and focus, but gives neither η nor delivered."""
    options: Options = setting({}, "options of the medium")
    """Keyword arguments for a medium that is not built in."""


class SensorSettings(Settings):
    """The sensor, which is the method by which camera frames become a complex field."""

    kind: str = part_setting("sensor.kind", "sensor")
    """The sensor. polarization takes four interferograms in one frame of a polarization camera.
    The others use an ordinary camera. off-axis takes one frame, with a reference that bypasses
    SLM 1 and comes in at an angle. phase-stepping takes five, behind a polarizer at 45°."""
    fringes_per_px: tuple[Cycles, Cycles] | None = setting(
        None, "fringes per pixel", step=0.01, only_with=OFF_AXIS
    )
    """The place [x, y] of the off-axis side band, in cycles per pixel. The opposite signs conjugate
    the field. By default, it is found by the calibration, or by `labtm decode` in its frame."""
    options: Options = setting({}, "options of the sensor")
    """Keyword arguments for a sensor that is not built in."""
