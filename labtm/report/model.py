"""The simulation that matches a recording."""

import numpy as np
import xarray as xr

from labtm.loop import BEAMS
from labtm.recording.reader import Recording
from labtm.replay.following import ReplayLoop, recorded_steps
from labtm.simulation.field_channel import FieldChannel
from labtm.study.sampling import check_grid

MODELLED_STEPS = 10_000


def model_of(recording: Recording) -> tuple[xr.Dataset, list[str]]:
    """The recording's first steps on the field-only channel, and doubts about its grid.

    The seed gives the screens that SLM 2 showed. Raises `InputError` where there is no such model.
    """
    config, rows = recording.config, min(len(recording), MODELLED_STEPS)
    modes = int(recording.read("steps/modes", slice(rows)).max(initial=1))
    warnings = check_grid(config, modes)
    replay_loop = ReplayLoop(FieldChannel(config), {})
    figures, merit = np.full((2, rows, len(BEAMS)), np.nan), np.empty(rows)
    for recorded_step in recorded_steps(recording, rows):
        step = replay_loop.take(recorded_step)
        merit[recorded_step.row] = step.merit
        for beam, reading in enumerate((step.vacuum, step.gaussian, step.shaped)):
            if reading is not None:
                figures[:, recorded_step.row, beam] = reading.eta, reading.delivered
    axes = ("step", "beam")
    data = xr.Dataset(
        {"eta": (axes, figures[0]), "delivered": (axes, figures[1]), "merit": ("step", merit)},
        {"beam": list(BEAMS), "index": ("step", recording.read("steps/index", slice(rows)))},
    )
    return data, warnings
