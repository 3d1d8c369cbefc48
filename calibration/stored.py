"""A stored calibration in the form of a fresh one, so that the same code can show both."""

import math

from calibration.pictures import (
    reference_pictures,
    reflectance_plot,
    response_plot,
    wavefront_picture,
    zero_picture,
)
from calibration.results import (
    CalibrationOutcome,
    KeyFigure,
    Loss,
    LossBudget,
    Picture,
    StepResult,
    Verdict,
)
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import cell_grid
from labtm.parameters.calibration import Calibration


def stored_outcome(calibration: Calibration) -> CalibrationOutcome:
    """Each step's result, the loss budget and any warnings, from the calibration alone.

    The pictures are those that its values allow to be drawn again. A file does not hold how many
    frames and seconds it took, so these are 0.
    """
    results = tuple(
        StepResult(
            name,
            step["title"],
            Verdict(step["verdict"]),
            KeyFigure(
                math.nan if step["value"] is None else step["value"], step["unit"], step["text"]
            ),
            step["advice"],
            _pictures(calibration, name),
        )
        for name, step in calibration.steps.items()
    )
    warnings = calibration.check(calibration.config, calibration.devices)
    return CalibrationOutcome(results, _budget(calibration), calibration, False, 0, 0.0, warnings)


def _budget(calibration: Calibration) -> LossBudget | None:
    if not (stored := calibration.budget):
        return None
    losses, shaping = (tuple(Loss(**loss) for loss in stored[key]) for key in ("losses", "shaping"))
    return LossBudget(stored["ideal_eta"], stored["measured_eta"], losses, shaping)


def _pictures(calibration: Calibration, step: str) -> tuple[Picture, ...]:
    values, config = calibration.values, calibration.config
    if step in ("slm1", "slm2"):
        return (response_plot(int(step[-1]), values[f"{step}_response"]),)
    if step == "reflectance":
        return (reflectance_plot(values["slm2_reflectance"]),)
    if step == "geometry":
        vacuum = values["vacuum"]
        if (fibre := calibration.fibre) is not None:
            vacuum = vacuum * fibre.wavefront(config.geometry(), cell_grid(config))
        return (wavefront_picture(vacuum, config),)
    if step == "reference" and "lenslets" in values:
        return (zero_picture(values["reference"], cell_grid(config)),)
    if step == "reference":
        cells = cell_grid(config)
        beam = values.get("vacuum", vacuum_gaussian(config.geometry(), cells))
        return reference_pictures(values["reference"], beam, cells)
    return ()
