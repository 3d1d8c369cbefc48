"""Which rows of a recording belong together, and which must be left out of its statistics."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from labtm.arrays import Integers, Mask, Real
from labtm.campaign import Campaign
from labtm.config import Config, with_settings
from labtm.config.loading import differences, plain_settings

Changes = Mapping[int, list[dict[str, Any]]]
"""Changes of settings, in order, by the row of the first step that they bear on."""

NO_BEARING_ON_RESULTS = ("run.realizations", "run.until_stopped", "campaign.")
"""The beginnings of the keys that say only how long a run lasts and how it looks after itself."""


class Segment(NamedTuple):
    """The rows of one case that were taken under one set of settings, `config`.

    `settings` holds the dotted keys that tell it from the recording's other segments.
    """

    case: int
    settings: dict[str, Any]
    config: Config
    rows: Integers


def find_segments(
    first: Config, changes: Changes, campaign: Campaign | None, case: Integers
) -> list[Segment]:
    """One segment for each case between any two changes. With no rows, one that is empty."""
    configs, config = {0: first}, first
    for row, listed in sorted(changes.items()):
        before = config
        for change in listed:
            config = with_settings(config, change)
        if any(not key.startswith(NO_BEARING_ON_RESULTS) for key in differences(before, config)):
            configs[row] = config
    cases = campaign.cases if campaign else ({},)
    found = [
        Segment(number, {}, with_settings(configs[start], settings), start + rows)
        for start, stop in pairwise([*configs, case.size])
        for number, settings in enumerate(cases)
        if (rows := np.flatnonzero(case[start:stop] == number)).size
    ] or [Segment(0, {}, first, np.arange(0))]
    changed = (key for segment in found for key in differences(found[0].config, segment.config))
    tables = {key.rpartition(".")[0] for key in cases[0]}  # of options that are swept one by one
    changed = (key for key in changed if key not in tables)
    keys = [
        k for k in dict.fromkeys([*cases[0], *changed]) if not k.startswith(NO_BEARING_ON_RESULTS)
    ]
    plain = [plain_settings(segment.config) for segment in found]
    return [s._replace(settings={k: p[k] for k in keys}) for s, p in zip(found, plain, strict=True)]


def superseded_rows(case: Integers, realization: Integers, index: Integers) -> Mask:
    """Whether each row belongs to an attempt at a realization that was later taken again."""
    turn = realization * (int(case.max(initial=0)) + 1) + case
    begins = np.ones(turn.size, bool)
    begins[1:] = (turn[1:] != turn[:-1]) | (index[1:] != index[:-1] + 1)
    turn_of_attempt = turn[begins]
    _, from_the_end = np.unique(turn_of_attempt[::-1], return_index=True)
    is_last = np.zeros(turn_of_attempt.size, bool)
    is_last[turn_of_attempt.size - 1 - from_the_end] = True
    return np.asarray(~is_last[np.cumsum(begins) - 1])


def doubtful_rows(in_doubt: Mask, checked: Mask, time_s: Real, calibration: Integers) -> Mask:
    """The rows after a doubtful check frame, and those since the check frame before it.

    The bench changed at some moment between the two check frames, so no step between them is
    safe. That does not reach back past a reconnection, where `time_s` starts again, or past a new
    `calibration`.
    """
    marked, checks = in_doubt.copy(), np.flatnonzero(checked)
    for before, row in zip(
        checks[:-1][in_doubt[checks[1:]]], checks[1:][in_doubt[checks[1:]]], strict=True
    ):
        if time_s[row] > time_s[row - 1] and calibration[row] == calibration[row - 1]:
            marked[before:row] = True
    return marked
