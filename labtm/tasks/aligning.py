"""One reading of the alignment, in figures and in words."""

from collections.abc import Mapping
from dataclasses import fields
from math import isfinite
from numbers import Integral
from typing import cast

from calibration.alignment import Alignment, AlignmentMonitor, AnyAlignment, LensletAlignment
from labtm.config.knobs import bench_knobs
from labtm.controller import Activity, Controller
from labtm.controller.knobs import turn_knob
from labtm.errors import InputError
from labtm.tasks.result import Result


def read_alignment(controller: Controller, turns: Mapping[str, int] | None = None) -> Result:
    """The next reading, after any `turns` of a simulated Sagnac's knobs: clicks by title.

    The controller goes on aligning until it is stopped.
    """
    knobs = {knob.title: knob for knob in bench_knobs(controller.config)}
    for title, clicks in (turns or {}).items():
        if title not in knobs or not isinstance(clicks, Integral):
            raise InputError(
                f"labtm cannot turn {title!r} by {clicks!r} clicks.",
                f"Give a whole number for any of these: {'; '.join(knobs)}."
                if knobs
                else "Only a simulated Sagnac has knobs that labtm can turn.",
            )
    if controller.activity is not Activity.ALIGNING:
        controller.align(AlignmentMonitor)
    for title, clicks in (turns or {}).items():
        turn_knob(controller, knobs[title], int(clicks))
    reading = cast(AnyAlignment, controller.advance())
    names = [field.name for field in fields(reading) if field.name != "picture"]
    summary = {name: getattr(reading, name) for name in names}
    turn = summary.pop("turn", None)
    summary["turn"] = {turn.knob.title: turn.clicks} if turn else {}
    summary["simulated"] = controller.config.simulated
    return Result(summary, "\n".join(_lines(reading)), reading.picture.values)


def _lines(reading: AnyAlignment) -> list[str]:
    figures: dict[str, tuple[float, ...]]
    if isinstance(reading, LensletAlignment):
        aligned = "The lenslets are aligned."
        figures = {
            "pitch error {:+8.1%}": (reading.pitch_error,),
            "turn        {:+8.1f}   degrees": (reading.turn_deg,),
            "sharpness   {:8.2f}": (reading.sharpness,),
        }
    else:
        if isinstance(reading, Alignment):
            aligned = "The Sagnac is aligned."
            figures = {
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
