"""The objectives of most power in one field, which phase conjugation reaches: a = X̂† target."""

import numpy as np

from labtm.arrays import Complex, power
from labtm.config import Config
from labtm.errors import InputError
from labtm.parts.estimators.protocols import Estimator
from labtm.parts.objectives import fields
from labtm.reading import Reading


class TargetPower:
    """The objective of most power in a `target` field [y, x] of unit power."""

    def __init__(self, target: Complex) -> None:
        self.target = target

    def best_input(self, estimator: Estimator) -> Complex:
        return estimator.adjoint(self.target)

    def merit(self, reading: Reading) -> float:
        return float(abs(np.vdot(self.target, reading.field)) ** 2) / power(reading.launched)


class FibreCoupling(TargetPower):
    """The objective of most power in the fibre. Its target is the fibre's mode in the aperture."""

    def __init__(self, config: Config) -> None:
        _require_wavefront(config)
        super().__init__(config.receiver().fibre_mode().astype(np.complex128))

    def merit(self, reading: Reading) -> float:
        return reading.eta


class FocusPower(TargetPower):
    """The objective of most power at one point of the aperture."""

    def __init__(self, config: Config) -> None:
        x_m, y_m = config.objective.focus_x_mm * 1e-3, config.objective.focus_y_mm * 1e-3
        super().__init__(fields.point(config.receiver(), x_m, y_m))


class ModePower(TargetPower):
    """The objective of most power in a named mode."""

    def __init__(self, config: Config) -> None:
        _require_wavefront(config)
        name, waist_mm = config.objective.mode, config.objective.mode_waist_mm
        waist_m = waist_mm and waist_mm * 1e-3
        super().__init__(fields.named_mode(config.receiver(), config.geometry(), name, waist_m))


class FieldPower(TargetPower):
    """The objective of most power in a field from a file."""

    def __init__(self, config: Config) -> None:
        assert config.objective.field_file is not None  # the settings insist on it
        super().__init__(fields.saved_field(config.receiver(), config.objective.field_file))


def _require_wavefront(config: Config) -> None:
    if config.medium_stays_in:
        raise InputError(
            f'The objective "{config.objective.kind}" needs the beam\'s wavefront, which cannot be '
            "told from the reference's while the medium stays in.",
            'Set objective.kind to "focus" or "power", or calibrate without the medium.',
        )
