"""Plans, runs and reads a study for the Study page, without Qt. All of it may take long."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gui.views.results import ComparedCases, result_of
from labtm.analysis.conditions import shared_and_own
from labtm.files.locks import sole_writer
from labtm.study.file import StudyFile
from labtm.study.runner import prepare_resume, run_study, start_study
from labtm.study.summary import described_cases, study_summary
from labtm.study.workers import LocalWorkers, default_workers
from labtm.tasks.studying import StudyRequest


@dataclass(frozen=True)
class SavedStudy:
    """A study as its file holds it, with the realizations of all cases `done` and `planned`."""

    path: Path
    conditions: str
    done: int
    planned: int
    fewest_realizations: int
    result: ComparedCases


class _StoppedError(Exception):
    """Ends a study from within its report of progress."""


def read_study(path: Path) -> SavedStudy:
    with StudyFile(path) as study:
        plan, described = study.plan, list(described_cases(study))
        shared, _ = shared_and_own([results.conditions for results, _ in described])
        summary = study_summary(plan, [case for _, case in described])
    counts = [case.realizations for case in plan.cases]
    done = sum(case["realizations"] for case in summary["cases"])
    return SavedStudy(path, shared, done, sum(counts), min(counts), result_of(summary))


def simulate(
    request: StudyRequest,
    path: Path,
    resume: bool,
    on_progress: Callable[[int, int], object],
    stopped: Callable[[], bool],
) -> Path:
    """Run a study until it is complete or `stopped`, and return the name that its file then has.

    `on_progress` is told the realizations that are done, and those that are planned.
    """

    plan = request.plan_to_resume(path) if resume else request.plan()

    def progress(done: int) -> None:
        on_progress(done, sum(case.realizations for case in plan.cases))
        if stopped():
            raise _StoppedError

    names = [path]
    with sole_writer(path), suppress(_StoppedError):
        if resume:
            prepare_resume(path, plan)
        else:
            start_study(path, plan, force=False)
        run_study(path, LocalWorkers(default_workers(plan)), progress, names.append)
    return names[-1]
