"""The bench for scripts and notebooks."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from labtm.analysis.conditions import conditions_in_words
from labtm.arguments import FileName, ScriptSettings, whole_result
from labtm.arrays import Complex
from labtm.config import Config, load_config, with_settings
from labtm.config.estimation import MAX_MODES
from labtm.config.loading import layered_config
from labtm.config.sweeps import common_config
from labtm.controller import Activity, Controller
from labtm.controller.resuming import Resumption, plan_resumption
from labtm.devices.rig import Operator, tell_operator
from labtm.errors import InputError
from labtm.files.names import (
    ARRAY_FILE,
    CALIBRATION_FILE,
    RECORDING_FILE,
    OutputKind,
    expand_home,
    names_folder,
    output_path,
)
from labtm.matrix import MatrixMeasurement
from labtm.name_clashes import check_own_package
from labtm.reading import Reading
from labtm.step import Step
from labtm.tasks.result import Result
from labtm.tasks.user import ask_operator, progress_bar


class Experiment:
    """An open bench, from `open_bench`. Use it in a `with` block, and from one thread."""

    def __init__(self, config: Config, **parts: Any) -> None:
        """`parts` are the keyword arguments of `open_bench`."""
        given = _hand_in(**parts)
        self._ask: Operator = tell_operator
        self._controller = Controller(
            with_settings(config, given.settings),
            ask=lambda instruction: self._ask(instruction),
            objects=given.objects,
        )
        self._controller.connect()
        self._released = False  # by `run`, until the devices are needed again

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._controller.config

    @property
    def matrix(self) -> Complex:
        """A copy of the present estimate, shape (super-pixels, modes)."""
        return self._controller.bench.loop.estimator.matrix

    @property
    def target(self) -> Complex | None:
        """A copy of the field [y, x] that the objective aims for; None if it has no such field."""
        target = self._controller.bench.loop.objective.target
        return None if target is None else target.copy()

    def steps(self) -> Iterator[Step]:
        """Run the loop for the configured steps and realizations; called again, it goes on."""
        return self._ready().run.steps()

    def send(self, coefficients: ArrayLike) -> Reading:
        """Send the first modes, with these complex `coefficients`, through the medium as it is."""
        vector = np.asarray(coefficients, np.complex128)
        if vector.ndim != 1 or vector.size > MAX_MODES or not 0 < np.abs(vector).sum() < np.inf:
            raise InputError(
                f"A beam cannot have the coefficients {vector}.",
                f"Give a list of up to {MAX_MODES} finite numbers, not all zero.",
            )
        return self._ready().send(vector)

    def measure_matrix(self, modes: int | None = None) -> MatrixMeasurement:
        """Measure and check the whole matrix of the medium as it is now, which must hold still.

        By default it has as many `modes` as the estimate, which it leaves as it is.
        """
        if modes is not None and not (isinstance(modes, Integral) and 1 <= modes <= MAX_MODES):
            raise InputError(
                f"A matrix cannot have {modes!r} modes.",
                f"Give a whole number from 1 to {MAX_MODES}.",
            )
        measured: list[MatrixMeasurement] = []
        with progress_bar("Beams", None) as show:
            self._ready().measure_matrices(
                measured.append,
                modes and int(modes),
                on_progress=lambda done, total: show(done, None, total),
            )
        for warning in measured[0].warnings:
            logging.getLogger("labtm").warning(warning)
        return measured[0]

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change turbulence, estimator, objective or exposure from the next step on.

        settings: Values by dotted key, as in {"estimator.forgetting": 0.9}.
        """
        self._connected().change(settings)

    def record(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Record all steps from now on, starting from an empty estimate.

        path: The .h5 file to write.
        force: Whether it may be replaced.
        """
        self._ready().record(expand_home(path), force)

    def align(self, turn: Mapping[str, int] | None = None) -> Result:
        """Take one reading of how the reference meets the beam, as `labtm align` does.

        turn: On a simulated Sagnac, clockwise clicks to give first, as in {"half-wave plate": -3}.

        The result's `summary["advice"]` says what to adjust, and is empty once all is well. Its
        `summary["turn"]` is that advice as a `turn`, and its `array` the camera's picture.
        Aligning empties the estimate.
        """
        check_own_package("calibration")
        from labtm.tasks.aligning import read_alignment

        self._connected().bench.open_devices()  # A bench that was closed stays closed.
        return read_alignment(self._controller, turn)

    def calibrate(
        self, out: FileName | None = None, *, steps: Sequence[str] = (), force: bool = False
    ) -> Result:
        """Calibrate the bench, as `labtm calibrate` does, and use the calibration from now on.

        out: The .h5 file to write, or its folder. By default, it is named after the date and time.
        steps: The names of the steps to run on top of the calibration in use. By default, all.
        force: Whether `out` may be replaced.

        A step that fails raises `drivers.DeviceError`, and the calibration in use stays.
        """
        check_own_package("calibration")
        from labtm.tasks.calibrating import run_calibration

        path = self._output(out, CALIBRATION_FILE, "calibration")
        named = [steps] if isinstance(steps, str) else list(steps)
        with self._attended():
            return whole_result(run_calibration(self._ready(), named, path, force))

    def load_calibration(self, path: FileName) -> None:
        """Use the calibration in the file `path` from now on. This empties the estimate."""
        self._ready().load_calibration(expand_home(path))

    def run(
        self,
        out: FileName | None = None,
        *,
        settings: Mapping[str, Any] | None = None,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        paper: bool = False,
        resume: bool = False,
        force: bool = False,
    ) -> Result:
        """Record a whole run or campaign, as `labtm run` does.

        out: The .h5 file to write, or its folder. By default, it is named after the date and time.
        settings: Values for this run only, as in {"realizations": 20, "run.note": "warm"}.
        sweep: Lists of values, as in {"estimator": ["rls", Kalman]}. Each combination is a case.
        paper: Whether to run the paper's bench experiment as a campaign.
        resume: Whether to continue the recording `out`, with its own settings and calibration.
        force: Whether `out` may be replaced.

        Afterwards the shutter is closed and the devices are released, until they are needed again.
        """
        check_own_package("calibration")
        from labtm.tasks.running import resume_run, start_campaign, start_run

        controller, bench = self._controller, self._controller.bench
        if not self._released:
            bench.open_devices()  # A bench that was closed stays closed.
        if bench.log.recorder is not None:
            raise InputError(
                "`run` makes a recording of its own, and `record` has begun another.",
                "Leave out `record`, or close the bench and open it again.",
            )
        given, before = ScriptSettings(settings, sweep, bench.objects), (self.config, bench.objects)
        if resume:
            plan = self._resumption(out, given)
            task = partial(resume_run, controller, plan, given.sweeps, paper)
        else:
            config = common_config(
                lambda swept: layered_config(self.config, None, {**given.settings, **swept}, ""),
                given.sweeps,
            )
            self._check_same_kind(config, "These settings are for")
            is_campaign = given.sweeps or paper
            path = self._output(out, RECORDING_FILE, "campaign" if is_campaign else "run")
            task = partial(start_run, controller, config, path, force)
            if is_campaign:
                cases = given.settings, given.sweeps, paper
                task = partial(start_campaign, controller, config, *cases, path, force)
        bench.objects = given.objects
        try:
            with self._attended():
                return whole_result(task())
        finally:
            (bench.config, bench.objects), self._released = before, bench.devices is None

    def measure_matrices(
        self, count: int, out: FileName | None = None, *, force: bool = False
    ) -> Result:
        """Measure and save a series of whole matrices, as `labtm matrix` does.

        count: How many. The result's `array` is (count, super-pixels, modes), or the one matrix.
        out: The .npy, .npz, .mat or .h5 file to write, or its folder. By default, it is dated.
        force: Whether `out` and its figure may be replaced.
        """
        from labtm.tasks.measuring import measure_matrices  # Matplotlib takes a second to load

        if not (isinstance(count, Integral) and count >= 1):
            raise InputError(f"{count!r} is no number of matrices.", "Give 1 or more.")
        path = self._output(out, ARRAY_FILE, "matrix")
        return whole_result(measure_matrices(self._ready(), int(count), path, force, lambda: None))

    def close(self) -> None:
        """Close the shutter, flatten the panels, release the devices and finish the recording."""
        self._released = False
        self._controller.disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        config, is_open = self.config, self._released or self._controller.bench.connected
        calibration = (
            f"calibration {config.calibration}" if config.calibration else "no calibration"
        )
        return (
            f"{'An open' if is_open else 'A closed'} bench of "
            f"{'simulated' if config.simulated else 'real'} devices, with {calibration}: "
            f"{conditions_in_words(config)}."
        )

    def _output(self, out: FileName | None, kind: OutputKind, stem: str) -> Path:
        return output_path(out, kind, "simulated-" * self.config.simulate + stem)

    def _connected(self) -> Controller:
        if self._released:
            self._controller.connect()
            self._released = False
        return self._controller

    def _ready(self) -> Controller:
        """The controller, with the devices given to the loop."""
        self._connected().bench.open_devices()  # A bench that was closed stays closed.
        if self._controller.activity is Activity.ALIGNING:
            self._controller.stop()
        return self._controller

    @contextmanager
    def _attended(self) -> Iterator[None]:
        """Wait for the operator whenever something has to be done by hand, as a command does."""
        self._ask = ask_operator
        try:
            yield
        finally:
            self._ask = tell_operator

    def _resumption(self, out: FileName | None, given: ScriptSettings) -> Resumption:
        if out is None or names_folder(out):
            raise InputError("`resume` needs the recording to continue.", "Name it as `out`.")
        plan = plan_resumption(expand_home(out), None, given.settings)
        self._check_same_kind(plan.config, f"{out} was recorded on")
        return plan

    def _check_same_kind(self, config: Config, subject: str) -> None:
        if config.simulated != self.config.simulated:
            raise InputError(
                f"{subject} {'simulated' if config.simulated else 'real'} devices, unlike those of "
                "this bench.",
                "Open another bench, with those devices.",
            )


def open_bench(
    config: Config | str | PathLike[str] | None = None,
    *,
    simulate: bool = False,
    estimator: object = None,
    probes: object = None,
    objective: object = None,
    detectors: Sequence[object] = (),
) -> Experiment:
    """Open the devices of `config`, which is settings or their file; by default, simulated ones.

    `simulate` makes a dry run, in which simulated devices stand in for those that they name.

    The other arguments are parts of your own, as classes or as objects, in place of those that the
    settings name. An `estimator` has `update(launched, field)` and `matrix`. `probes` have
    `next_probe(shaped)`. An `objective` has a `target`, or `best_input(matrix)` and
    `merit(reading)`. Each of the `detectors` has `names` and `read(reading)`.
    """
    config = config if isinstance(config, Config) else load_config(config)
    config = with_settings(config, {"simulate": True}) if simulate else config
    return Experiment(
        config, estimator=estimator, probes=probes, objective=objective, detectors=detectors
    )


def _hand_in(
    estimator: object = None,
    probes: object = None,
    objective: object = None,
    detectors: Sequence[object] = (),
) -> ScriptSettings:
    parts = {"estimator.kind": estimator, "estimator.probes": probes, "objective.kind": objective}
    parts["run.detectors"] = None if detectors in ((), []) else detectors
    return ScriptSettings({key: part for key, part in parts.items() if part is not None})
