"""A study in the terminal: its plan from the options, its progress, and its summary."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from labtm.analysis.conditions import settings_in_words
from labtm.cli.console import INTERRUPTED, emit, progress_bar, say
from labtm.cli.results import study_words
from labtm.config import Config, with_settings
from labtm.config.loading import layered_config, stated_keys
from labtm.config.schema import setting_value
from labtm.errors import InputError
from labtm.files.locks import sole_writer
from labtm.files.output import check_output
from labtm.parts.media import make_medium
from labtm.study.cluster import ClusterWorkers
from labtm.study.file import StudyFile
from labtm.study.paper import paper_plan
from labtm.study.plan import Case, Plan, make_case, sweep
from labtm.study.runner import prepare_resume, run_study, start_study
from labtm.study.summary import described_cases, study_summary
from labtm.study.workers import LocalWorkers, Workers, default_workers


@dataclass(frozen=True)
class StudyRequest:
    """The study that the command's options ask for."""

    file: Path | None
    settings: Mapping[str, Any]
    sweeps: Mapping[str, Sequence[Any]]
    paper: bool
    design: bool = False

    def plan(self) -> Plan:
        if not self.paper:
            kept = stated_keys(self.file, self.settings) if self.design else None
            return Plan(sweep(self._configure, self.sweeps, kept))
        if self.file is not None or self.design:
            other = "--design" if self.design else "--config"
            raise InputError(
                f"--paper sets the channel itself, so it cannot be combined with {other}.",
                "Change single settings with --set instead.",
            )
        return paper_plan(self.settings, self.sweeps)

    def plan_to_resume(self, path: Path) -> Plan:
        """Options that name the cases repeat a whole command; others go over what is stored."""
        if self.file or self.sweeps or self.paper:
            return self.plan()
        with StudyFile(path) as study:
            stored = study.plan
        cases = [
            make_case(with_settings(case.config, self.settings), list(case.settings), case.designed)
            for case in stored.cases
        ]
        return Plan(cases, stored.paper)

    def _configure(self, swept: Mapping[str, Any]) -> Config:
        return layered_config(self.file, None, {**self.settings, **swept}, "link", self.design)


def run_and_summarize(
    plan: Plan, out: Path, how: str, workers: int | None, scheduler: str | None, as_json: bool
) -> None:
    """Run a study to its end or until Ctrl+C. `how` is "new", "force" or "resume"."""
    check_output(out, force=how != "new")
    for warning in plan.warnings:
        say(f"Warning: {warning}")
    total, began = sum(case.realizations for case in plan.cases), time.perf_counter()
    with ExitStack() as held:
        pool: Workers
        if scheduler:
            pool = held.enter_context(ClusterWorkers(scheduler))
        else:
            pool = LocalWorkers(default_workers(plan) if workers is None else workers)
        held.enter_context(sole_writer(out))
        if how == "resume":
            prepare_resume(out, plan)
        else:
            start_study(out, plan, how == "force")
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
    emit(summary | {"file": str(out), "elapsed_s": elapsed_s}, as_json, study_words(summary))
    if not summary["complete"]:
        say(f'The finished realizations are kept. To continue: labtm study --resume --out "{out}"')
        raise typer.Exit(INTERRUPTED)
    say(f'To draw the figures: labtm report "{out}"')


def _design_words(case: Case) -> str:
    chosen = {key: setting_value(case.config, key) for key in case.designed}
    return f"Chosen by --design: {settings_in_words(chosen)}."
