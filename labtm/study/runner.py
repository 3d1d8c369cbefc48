"""Starts, extends and runs a study in its file. The caller holds the file's lock."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from labtm.config.input_files import check_unchanged, file_digests
from labtm.config.loading import differences
from labtm.errors import InputError
from labtm.files.output import atomic_write
from labtm.formats import is_out_of_memory, out_of_memory
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.study.file import StudyFile, create_study, spans
from labtm.study.plan import Case, Plan
from labtm.study.work import Batch, BatchResult
from labtm.study.workers import LocalWorkers, Workers

# Grid samples times screens times steps: about a second's work, which is what a crash can cost.
_BATCH_WORK = 128**2 * 4 * 500
_MOST_BATCH_STEPS = 1000
_ROUNDING = 1e-3


def start_study(path: Path, plan: Plan, force: bool) -> None:
    """Write the file of a new study."""
    with atomic_write(path, force) as temporary:
        create_study(temporary, plan)


def prepare_resume(path: Path, plan: Plan, objects: PartObjects = NO_OBJECTS) -> None:
    """Make sure that `plan` is the file's, but for more realizations, and make room for those."""
    with StudyFile(path) as study:
        stored = study.plan
        _check_same_settings(path, stored, plan)
        check_unchanged(study.files, file_digests(*(case.config for case in plan.cases)), path)
        for number, case in enumerate(plan.cases):
            _check_same_results(study, number, case, objects)
    if [c.realizations for c in plan.cases] == [c.realizations for c in stored.cases]:
        return
    with atomic_write(path, force=True) as temporary:
        create_study(temporary, plan)
        with StudyFile(path) as old, StudyFile(temporary, writable=True) as new:
            for number in range(len(plan.cases)):
                for outcome in old.outcomes(number):
                    new.write(outcome)


def run_study(
    path: Path,
    workers: Workers,
    progress: Callable[[int], None],
    on_end: Callable[[Path], None] = lambda path: None,
) -> None:
    """Do what the file lacks.

    `progress` hears how many realizations it holds, and `on_end` the name that it has in the end.
    """
    with StudyFile(path, writable=True) as study:
        finished = sum(int(study.done(number).sum()) for number in range(len(study.plan.cases)))

        def store(outcome: BatchResult) -> None:
            nonlocal finished
            # Each batch reads the input files anew.
            files = file_digests(study.plan.cases[outcome.case].config)
            check_unchanged(study.files, files, study.path)
            study.write(outcome)
            study.keep_file()
            finished += len(outcome.realizations)
            progress(finished)

        progress(finished)
        try:
            workers.run(_batches(study, workers.count), store)
        except Exception as error:
            if is_out_of_memory(error):
                raise out_of_memory("for this study") from error
            raise
        finally:
            study.keep_file()
            on_end(study.path)


def _batches(study: StudyFile, workers: int) -> Iterator[Batch]:
    for number, case in enumerate(study.plan.cases):
        config, missing = case.config, ~study.done(number)
        beams = 1 + 3 * config.study.limit + config.study.baselines
        step_work = config.study.grid**2 * config.turbulence.screens * beams
        steps = min(_BATCH_WORK // step_work, _MOST_BATCH_STEPS)
        size = max(1, min(steps // config.run.steps, int(missing.sum()) // (8 * workers)))
        yield from (Batch(number, config, span) for span in spans(missing, size))


def _check_same_settings(path: Path, stored: Plan, asked: Plan) -> None:
    remedy = (
        "Give only --resume and --out to continue with the stored settings, or start a new file."
    )
    if len(stored.cases) != len(asked.cases):
        raise InputError(f"{path} has {len(stored.cases)} cases, not {len(asked.cases)}.", remedy)
    for old, new in zip(stored.cases, asked.cases, strict=True):
        if other := [
            key for key in differences(old.config, new.config) if key != "run.realizations"
        ]:
            raise InputError(f"{path} was begun with another {' and '.join(other)}.", remedy)
        if sorted(old.extras) != sorted(new.extras):
            raise InputError(
                f"{path} was begun with the extra readings {list(old.extras)}.", remedy
            )
        if new.realizations < old.realizations:
            raise InputError(
                f"{path} was begun with {old.realizations} realizations, not {new.realizations}.",
                "Give that many --realizations or more, or give only --resume and --out.",
            )


def _check_same_results(study: StudyFile, number: int, case: Case, objects: PartObjects) -> None:
    """Repeat one realization: equal settings hide a changed input file or a changed labtm."""
    stored = next(study.outcomes(number), None)
    if stored is None or study.done(number).sum() == case.realizations:
        return
    again: list[BatchResult] = []
    LocalWorkers(1, objects).run(
        iter([Batch(number, case.config, stored.realizations[:1])]), again.append
    )
    if not all(
        np.allclose(stored.rows[name][0], again[0].rows[name][0], 0, _ROUNDING, equal_nan=True)
        for name in ("merit", "learning")
    ):
        raise InputError(
            f"The settings in {study.path} no longer give the results stored there. It was begun "
            f"with labtm {study.labtm_version}. Either labtm or a file that the settings name has "
            "changed since.",
            "Restore what changed, or start a new file.",
        )
