"""A study: its plan, its progress, and its summary."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from labtm.analysis.conditions import settings_in_words
from labtm.config import Config, with_settings
from labtm.config.input_files import check_not_input
from labtm.config.loading import layered_config, plain_settings, stated_keys
from labtm.config.schema import setting_value
from labtm.errors import InputError
from labtm.files.locks import sole_writer
from labtm.files.names import STUDY_FILE, expand_home, names_folder, output_path
from labtm.files.output import check_output
from labtm.parts.loading import PartObjects
from labtm.parts.media import make_medium
from labtm.study.cluster import ClusterWorkers
from labtm.study.file import StudyFile
from labtm.study.paper import paper_plan
from labtm.study.plan import Case, Plan, make_case, sweep
from labtm.study.runner import prepare_resume, run_study, start_study
from labtm.study.summary import described_cases, study_summary
from labtm.study.workers import LocalWorkers, Workers, default_workers
from labtm.tasks.result import Ending, Result
from labtm.tasks.user import progress_bar, say
from labtm.tasks.words import study_words


@dataclass(frozen=True)
class StudyRequest:
    """The study that the user asks for. `settings` go over `file`, which may be loaded already."""

    file: Path | Config | None
    settings: Mapping[str, Any]
    sweeps: Mapping[str, Sequence[Any]]
    paper: bool
    design: bool = False
    objects: PartObjects = field(default_factory=dict)

    def plan(self) -> Plan:
        if not self.paper:
            kept = stated_keys(self.file, self.settings) if self.design else None
            return Plan(sweep(self._configure, self.sweeps, kept, self.objects))
        if self.file is not None or self.design:
            other = "--design" if self.design else "--config"
            raise InputError(
                f"--paper sets the channel itself, so it cannot be combined with {other}.",
                "Change single settings with --set instead.",
            )
        return paper_plan(self.settings, self.sweeps, self.objects)

    def plan_to_resume(self, path: Path) -> Plan:
        """Options that name the cases repeat a whole command; others go over what is stored."""
        if self.file or self.sweeps or self.paper:
            return self.plan()
        with StudyFile(path) as study:
            stored = study.plan
        cases = [
            make_case(
                with_settings(case.config, self.settings),
                list(case.settings),
                case.designed,
                self.objects,
            )
            for case in stored.cases
        ]
        return Plan(cases, stored.paper)

    def _configure(self, swept: Mapping[str, Any]) -> Config:
        return layered_config(self.file, None, {**self.settings, **swept}, "link", self.design)


def take_study(
    request: StudyRequest,
    out: str | PathLike[str] | None,
    resume: bool,
    force: bool,
    workers: int | None,
    scheduler: str | None,
) -> Ending:
    """Run a study to its end or until Ctrl+C."""
    if scheduler and workers is not None:
        raise InputError(
            "--workers has no effect on a cluster, which has its own workers.",
            "Give --workers or --scheduler, not both.",
        )
    if resume and (out is None or names_folder(out) or force):
        raise InputError(
            "--resume needs the file of the study to continue, and never overwrites it.",
            "Name its file with --out, without --force.",
        )
    path = expand_home(out) if out and resume else output_path(out, STUDY_FILE, "study")
    plan = request.plan_to_resume(path) if resume else request.plan()
    stated = (str(value) for case in plan.cases for value in plain_settings(case.config).values())
    if request.objects or any("__main__:" in value for value in stated):
        if scheduler or workers not in (None, 1):
            raise InputError(
                "Other processes cannot use a class or an object of your script.",
                "Leave out `workers` and `scheduler`, or put the class in a file and name it like "
                '"kalman:Kalman".',
            )
        workers = 1
    check_not_input(path, request.file, *(case.config for case in plan.cases))
    check_output(path, force or resume)
    return _run(plan, path, resume, force, workers, scheduler, request.objects)


def _run(
    plan: Plan,
    out: Path,
    resume: bool,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    objects: PartObjects,
) -> Ending:
    for warning in plan.warnings:
        say(f"Warning: {warning}")
    total, began = sum(case.realizations for case in plan.cases), time.perf_counter()
    with ExitStack() as held:
        pool: Workers
        if scheduler:
            pool = held.enter_context(ClusterWorkers(scheduler))
        else:
            pool = LocalWorkers(default_workers(plan) if workers is None else workers, objects)
        held.enter_context(sole_writer(out))
        if resume:
            prepare_resume(out, plan, objects)
        else:
            start_study(out, plan, force)
        presets = " and ".join(dict.fromkeys(case.config.preset for case in plan.cases))
        say(
            f"Studying {total} realizations (preset {presets}), {pool.count} at a time, into {out}."
        )
        for line in dict.fromkeys(make_medium(case.config).summary() for case in plan.cases):
            say(line)
        for line in dict.fromkeys(_design_words(case) for case in plan.cases if case.designed):
            say(line)
        names = [out]
        try:
            with progress_bar("Realizations", total) as advance:
                run_study(out, pool, advance, names.append)
        except KeyboardInterrupt:
            say("Interrupted.")
    elapsed_s, out = time.perf_counter() - began, names[-1]

    with StudyFile(out) as study:
        summary = study_summary(study.plan, [case for _, case in described_cases(study)])
    result = Result(summary | {"file": str(out), "elapsed_s": elapsed_s}, study_words(summary))
    return Ending(result, interrupted=not summary["complete"], resumable=not summary["complete"])


def _design_words(case: Case) -> str:
    chosen = {key: setting_value(case.config, key) for key in case.designed}
    return f"Chosen by --design: {settings_in_words(chosen)}."
