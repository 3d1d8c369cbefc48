"""The model of a recording: the same loop, settings and screens on the field-only channel."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from labtm.analysis.of_recording import AnalysedSegment
from labtm.config import Config, with_settings
from labtm.config.schema import setting_value
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.parts.loading import is_built_in
from labtm.parts.media import make_medium
from labtm.recording.reader import Recording
from labtm.simulation.field_channel import FieldChannel
from labtm.step import BEAMS, Step
from labtm.study.sampling import check_grid

MODELLED_STEPS = 20_000
"""The most steps that one report models. The paper's bench experiment has exactly this many."""

# Where the model joins a realization midway, it first learns for about this many steps.
_LEAD_IN_STEPS = 200
_ALIGNED_FIBRE = (
    "The model (the simulation shown for comparison) has an ideally aligned fibre, whereas the "
    "recorded figures are those of the real one. They may differ for that reason alone."
)


class ModelledSteps(NamedTuple):
    """The model of the first usable steps of a segment, and any cautions about it."""

    data: xr.Dataset
    warnings: list[str]


def steps_to_model(segments: Sequence[AnalysedSegment]) -> list[int]:
    """How many steps of each segment to model, so that all get an equal share of the budget.

    What a short segment does not need goes to the others. A share ends with a whole realization.
    """
    sizes = sorted(segment.results.data.sizes["step"] for segment in segments)
    shares = ((MODELLED_STEPS - sum(sizes[:n])) // (len(sizes) - n) for n in range(len(sizes)))
    share = max(shares, default=0)
    counts = []
    for segment in segments:
        realization = segment.results.data["realization"].values
        if realization.size <= share:
            counts.append(realization.size)
        else:
            counts.append(int(np.argmax(realization == realization[share])) or share)
    return counts


class RecordingModel:
    """A simulation of a recording's steps without devices. The seed gives SLM 2's screens."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._segments = recording, recording.segments()
        self._realization = recording.read("steps/realization")
        self._index = recording.read("steps/index")
        self._loop: Loop | None = None
        self._case, self._next_row = -1, -1

    def model(
        self, segment: AnalysedSegment, steps: int, on_step: Callable[[], None]
    ) -> ModelledSteps:
        """The model of a segment's first `steps` usable steps; empty where there can be none."""
        recorded = segment.results.data.isel(step=slice(steps))
        figures, merit = np.full((2, steps, len(BEAMS)), np.nan), np.full(steps, np.nan)
        try:
            _refuse_own_parts(config := segment.results.config)
            self._recording.check_files(config, tables=("medium.", "turbulence.", "objective."))
            cautions = check_grid(make_medium(config), segment.results.modes or 1)
            warnings = [
                f"The model (the simulation shown for comparison) may be inexact. {caution}"
                for caution in cautions
            ]
            if any(known and known.fibre for _, known in self._recording.calibrations()):
                warnings.append(_ALIGNED_FIBRE)
            with threadpool_limits(1):  # the matrices are small, and threads only slow them
                for place, step in enumerate(self._steps(segment, recorded)):
                    merit[place] = step.merit
                    for beam, reading in enumerate((step.vacuum, step.gaussian, step.shaped)):
                        if reading is not None:
                            figures[:, place, beam] = reading.eta, reading.delivered
                    on_step()
        except InputError as error:
            self._loop, steps = None, 0
            warnings = [f"The recording could not be simulated for comparison. {error.cause}"]
        axes = ("step", "beam")
        data = xr.Dataset(
            {"eta": (axes, figures[0]), "delivered": (axes, figures[1]), "merit": ("step", merit)},
            recorded.coords,
        )
        return ModelledSteps(data.isel(step=slice(steps)), warnings)

    def _steps(self, analysed: AnalysedSegment, recorded: xr.Dataset) -> Iterator[Step]:
        config = with_settings(
            analysed.results.config,
            {"estimator.modes": analysed.results.modes, "run.detectors": ()},
        )
        if self._loop is None or self._case != analysed.segment.case:
            self._loop, self._next_row = (
                Loop(FieldChannel(config, stands_for_bench=True), config),
                -1,
            )
            self._case = analysed.segment.case
        loop = self._loop
        loop.reconfigure(config)
        for row, age in zip(*(recorded[n].values.tolist() for n in ("row", "age")), strict=True):
            place = self._realization[row], self._index[row]
            if row != self._next_row or place != (loop.realization, loop.index):
                self._join(loop, row, age)
            elif age == 0:
                loop.reset_estimate()
            self._next_row = row + 1
            yield loop.step()

    def _join(self, loop: Loop, row: int, age: int) -> None:
        """Bring the medium and the estimate to where the recorded loop had them before `row`."""
        medium, index = loop.channel.medium, int(self._index[row])
        (_, first), *changes = self._settings_until(row)
        medium.reconfigure(first)
        # Leaving out whole rounds of the basis keeps the probes in their recorded order.
        rounds = max(0, age - _LEAD_IN_STEPS) // loop.estimator.modes
        loop.begin(int(self._realization[row]), index - age + rounds * loop.estimator.modes)
        for changed_at, config in changes:
            while loop.index < changed_at:
                loop.step()
            medium.advance(changed_at - 1)
            medium.reconfigure(config)
        while loop.index < index:
            loop.step()

    def _settings_until(self, row: int) -> list[tuple[int, Config]]:
        """The settings that the realization of `row` has had, each after its first step's index."""
        return [
            (int(self._index[segment.rows[0]]), segment.config)
            for segment in self._segments
            if segment.case == self._case
            and segment.rows[0] <= row
            and segment.rows[-1] >= row - self._index[row]
        ]


def _refuse_own_parts(config: Config) -> None:
    """A report must be safe to make of anybody's file, so it imports nothing named in it."""
    for key in ("medium.kind", "estimator.kind", "estimator.probes", "objective.kind"):
        if not is_built_in(key, name := setting_value(config, key)):
            raise InputError(f"{name} is not part of labtm, and a report runs no other code.", "")
