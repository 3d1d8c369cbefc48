"""A replay: its files, its progress and its words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labtm.config import with_settings
from labtm.config.input_files import check_not_input
from labtm.files.array_output import save_array
from labtm.files.output import check_output
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.recording.reader import Recording
from labtm.replay.scoring import replay
from labtm.tasks.result import Result
from labtm.tasks.user import progress_bar, say
from labtm.tasks.words import replay_words


def take_replay(
    file: Path,
    settings: Mapping[str, Any],
    out: Path | None = None,
    force: bool = False,
    objects: PartObjects = NO_OBJECTS,
) -> Result:
    """Replay with `settings` over the recorded ones, and save the last estimate to any `out`."""
    with Recording(file) as recording:
        if out is not None:
            recorded = [segment.config for segment in recording.segments()]
            check_not_input(out, file, with_settings(recording.config, settings), *recorded)
            check_output(out, force)
        with progress_bar("Steps", len(recording)) as advance:
            replayed = replay(recording, settings, advance, objects)
    for warning in replayed.summary["warnings"]:
        say(f"Warning: {warning}")
    words = replay_words(replayed.summary)
    if out is not None:
        save_array(replayed.matrix, out, force)
        words += f"\nWrote the last estimate to {out}."
    return Result(replayed.summary | {"file": file, "estimate_file": out}, words, replayed.matrix)
