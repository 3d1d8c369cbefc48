"""The beams that results can hold, and what people call them."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from labtm.arrays import Real
from labtm.reading import EXTRA

IDEAL_BEAMS = {
    "limit": "true matrix",
    "tip_tilt": "tip-tilt",
    "phase_receiver": "receiver phase",
    "phase_transmitter": "transmitter phase",
    "conjugate": "full conjugate",
}
"""The beams of a study that are made from the true channel, which no real system knows."""

IDEAL_NOTE = (
    "Beams marked (ideal) use the simulation's true channel, without noise or delay. They are "
    "bounds for comparison, not methods that a real link could run."
)


def beam_name(beam: str) -> str:
    """A beam's name for tables and legends."""
    if beam in IDEAL_BEAMS:
        return f"{IDEAL_BEAMS[beam]} (ideal)"
    return "Gaussian" if beam == "gaussian" else beam


def extra_figures(variables: Iterable[Hashable]) -> dict[str, str]:
    """The name of each extra detector's number, by its key among a dataset's or a summary's."""
    keys = (str(key) for key in variables)
    return {key: key.removeprefix(EXTRA) for key in keys if key.startswith(EXTRA)}


def by_beam(data: xr.Dataset, figure: str) -> dict[str, Real]:
    """The values, shape (steps,), of a figure such as "eta" for each beam that has any."""
    if "beam" not in data[figure].dims:
        found = {"shaped": data[figure].values}
    else:
        found = dict(zip(data["beam"].values.tolist(), data[figure].values.T, strict=True))
    return {beam: values for beam, values in found.items() if np.isfinite(values).any()}
