"""Names for array types. Precision is left open: fields are single, estimates double."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Counts = NDArray[np.uint16]
Mask = NDArray[np.bool_]


def power(field: Complex) -> float:
    """Σ|field|²."""
    return float(np.vdot(field, field).real)


def fidelity(u: Complex, v: Complex) -> float:
    """|⟨u, v⟩|² / (‖u‖² ‖v‖²): 1 for fields that differ only by a complex factor."""
    return float(abs(np.vdot(u, v)) ** 2) / (power(u) * power(v))
