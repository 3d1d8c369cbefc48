"""One reading of the alignment, in figures and in words."""

from dataclasses import fields
from math import isfinite
from typing import cast

from calibration.alignment import Alignment, AlignmentMonitor, OffAxisAlignment
from labtm.controller import Activity, Controller
from labtm.tasks.result import Result


def read_alignment(controller: Controller) -> Result:
    """The next reading. The controller goes on aligning until it is stopped."""
    if controller.activity is not Activity.ALIGNING:
        controller.align(AlignmentMonitor)
    reading = cast(Alignment | OffAxisAlignment, controller.advance())
    names = [field.name for field in fields(reading) if field.name != "picture"]
    summary = {name: getattr(reading, name) for name in names}
    return Result(summary, "\n".join(_lines(reading)), reading.picture.values)


def _lines(reading: Alignment | OffAxisAlignment) -> list[str]:
    if isinstance(reading, Alignment):
        aligned = "The Sagnac is aligned."
        figures: dict[str, tuple[float, ...]] = {
            "tilt        x {:+6.2f}   y {:+6.2f}   fringes": reading.tilt_fringes,
            "shear       x {:+6.3f}   y {:+6.3f}   waists": reading.shear_waists,
        }
    else:
        aligned = "The reference is aligned."
        figures = {
            "side band   x {:+6.3f}   y {:+6.3f}   fringes per pixel": reading.fringes_per_px,
            "room used   {:8.0%}": (reading.room_used,),
            "rim         {:8.0%}": (reading.rim,),
        }
    figures["balance     {:8.2f}"] = (reading.balance,)
    figures["visibility  {:8.2f}"] = (reading.visibility,)
    seen = [line.format(*values) for line, values in figures.items() if isfinite(sum(values))]
    return [*seen, reading.advice or aligned]
