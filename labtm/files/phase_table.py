"""A panel's phase at each grey level, from a measured table or a Meadowlark `.lut`."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.columns import NumberTable
from labtm.files.source import quote
from labtm.files.table_files import open_table
from labtm.files.units import stated_unit

# A hologram swings the phase by ±1.84 rad, where J₁ peaks.
MIN_SPAN_RAD = 3.68
MAX_SPAN_RAD = 12 * np.pi
MAX_REVERSAL_RAD = 0.4

_SPELLINGS = {
    "waves": r"waves?|wavelengths|cycles?|turns?|lambda|λ|[x×*]? ?2 ?\*? ?(?:pi|π)(?: rad)?",
    "pi": r"[x×*]? ?(?:pi|π)(?: rad)?",
    "degrees": r"deg|degs|grad|degr[eé]e?s?|[°º度]",
    "milliradians": r"mrad|milliradians?",
    "radians": r"rad|rads|radians?",
    "other": r"[nµμu]m|nanomet\w+|micr\w+|m?v|volts?|a\.? ?u\.?|%|counts|db|gon|.*pi ?/ ?\d+",
}
_PERIODS = {"waves": 1, "pi": 2, "degrees": 360, "radians": 2 * np.pi, "milliradians": 2e3 * np.pi}
_GREY = r"gr[ae]y|grau|gris|level|(?<![a-z])g[lv](?![a-z])"
_PHASE = r"phase|phi|φ|retard"
_NOT_PHASE = (
    r"intensit|power|volt|current|signal|amplitude|efficiency|transmi|reflect|counts|drive|dac\b"
    r"|opd|path|birefr|visibility|contrast|^i$"
)
_BIT_DEPTH = re.compile(
    r"(?:gr[ae]y|panel|slm)[^,;]{0,10}?\b(\d\d?)[ -]?bit|bit.?depth\W+(\d\d?)\b", re.I
)
_NAME_THE_UNIT = "Add a header that names the unit: phase (rad), (deg), (waves) or (pi)."

_Column = NDArray[np.float64]


def read_phase_table(path: Path, levels: int) -> NDArray[np.float64]:
    """The phase in radians of grey levels 0 … levels − 1: unwrapped, and rising or falling."""
    table = open_table(path)
    if table.starts_with_counter() and _is_index(table, levels):
        table = table.without_first_column()
    if _is_lut(table):
        return _phase_from_lut(table, levels)
    unit = _stated_unit(table)
    _refuse_other_quantity(table, unit)
    _refuse_other_depth(table, levels)
    grey, values = _grey_and_values(table, levels)
    _refuse_constant(path, values)
    unit = unit or _evident_unit(table, values, levels)
    phase = _radians(path, values, unit)
    return _at_every_level(grey, _monotonic(path, grey, phase, MAX_REVERSAL_RAD), levels)


def phase_table_notes(path: Path) -> list[str]:
    """All that the table says in words, with the values of a column of wavelengths."""
    table = open_table(path)
    notes = [*table.notes, *table.titles]
    if (column := table.column(r"wave_?length|^lambda|^λ")) is not None and len(table.titles) > 2:
        notes += [f"wavelength: {value:g}" for value in np.unique(table.values[:, column])[:10]]
    return notes


def _is_index(table: NumberTable, levels: int) -> bool:
    """A first column that counts the rows is the grey level, unless the second one is."""
    first, second = table.values[:, 0], table.values[:, 1]
    return len(first) != levels or np.ptp(second - first) == 0


def _is_lut(table: NumberTable) -> bool:
    whole_numbers = bool((table.values % 1 == 0).all())
    is_lut = table.path.suffix.lower() == ".lut" and whole_numbers
    return is_lut and _stated_unit(table) not in _PERIODS


def _phase_title(table: NumberTable) -> str:
    return table.titles[0 if len(table.titles) == 1 else _columns(table)[1]]


def _stated_unit(table: NumberTable) -> str | None:
    return stated_unit(_phase_title(table), table.notes, _PHASE, _SPELLINGS)


def _refuse_other_quantity(table: NumberTable, unit: str | None) -> None:
    """Intensities, voltages and path differences rise steadily too, and could pass for phase."""
    title = _phase_title(table)
    said = [title] if unit == "other" or re.search(_NOT_PHASE, title, re.I) else []
    if unit is None and not re.search(_PHASE, " ".join([title, *table.notes]), re.I):
        against = rf"(?:{_NOT_PHASE}).*(?:{_GREY})|(?:{_GREY}).*(?:{_NOT_PHASE})"
        said += [note for note in table.notes if re.search(against, note[:200], re.I)]
    if said and (unit == "other" or (unit is None and not re.search(_PHASE, title, re.I))):
        raise InputError(
            f"{table.path} does not give phase in radians, degrees, waves or units of π: it says "
            f"{quote(said[0] or ' '.join(table.notes))}.",
            "Convert it to phase (a path difference d is 2π·d/wavelength), or leave the table out "
            "and measure one with `labtm calibrate`.",
        )
    grey_title = table.titles[_columns(table)[0]] if len(table.titles) > 1 else ""
    if re.search(r"volt|[(\[]m?v[)\]]|temp|time|wave_?length", grey_title, re.I) and title:
        raise InputError(
            f"{table.path} gives phase against {quote(grey_title)}, not against grey level.",
            "Give a column of the panel's grey levels, and call it grey.",
        )


def _refuse_other_depth(table: NumberTable, levels: int) -> None:
    for text in (*table.titles, *table.notes):
        stated = _BIT_DEPTH.search(text[:1000])
        if stated and "cam" not in text.lower() and 2 ** int(stated[1] or stated[2]) != levels:
            raise InputError(
                f"{table.path} is not for a panel with {levels} grey levels: it says "
                f"{quote(text)}.",
                "Use this panel's table, or correct the panel's bit_depth in the settings.",
            )


def _phase_from_lut(table: NumberTable, levels: int) -> _Column:
    """Row i of n holds the drive value that gives a phase of 2π i / n."""
    steps = levels if len(table.values) > 256 else 256
    step, drive = _grey_and_values(table, steps)
    _refuse_constant(table.path, drive)
    if drive.min() < 0 or drive.max() > 65535:
        raise InputError(
            f"{table.path} has drive values outside 0 to 65535.", "Use the panel's own .lut file."
        )
    drive = _monotonic(table.path, step, drive, np.ptp(drive) * MAX_REVERSAL_RAD / (2 * np.pi))
    if drive.max() >= levels:
        # No frame can hold these values: the controller applies them, which makes grey linear.
        return np.linspace(0, 2 * np.pi, levels, endpoint=False)
    grey, group = np.unique(drive, return_inverse=True)
    phase = np.bincount(group, step) / np.bincount(group) * (2 * np.pi / steps)
    _check_span(table.path, phase, "drive values")
    return np.interp(np.arange(levels), grey, phase)


def _grey_and_values(table: NumberTable, levels: int) -> tuple[_Column, _Column]:
    """Rising grey levels that cover the panel's range, and the value at each."""
    if 1 in table.values.shape:
        if table.values.size != levels:
            raise InputError(
                f"{table.path} has {table.values.size} values for {levels} grey levels.",
                "It may be cut short or for another panel. Give one value for each level, or "
                "two columns: grey and phase.",
            )
        return np.arange(levels, dtype=np.float64), table.values.ravel()
    grey_column, value_column = _columns(table)
    _refuse_other_layout(table, grey_column, value_column, levels)
    order = np.argsort(table.values[:, grey_column], kind="stable")
    grey = table.values[order, grey_column]
    if np.array_equal(grey, np.arange(1, levels + 1)):
        grey = grey - 1  # MATLAB counts from one.
    for bad, problem in (
        ((grey < 0) | (grey > levels - 1), f"is outside this panel's 0 to {levels - 1}"),
        (np.append(False, grey[1:] == grey[:-1]), "is given twice"),
    ):
        if bad.any():
            raise InputError(
                f"{table.where(order[bad.argmax()])}: grey level {grey[bad][0]:g} {problem}.",
                "Check that the table is for this panel, with the grey levels first.",
            )
    _check_coverage(table.path, grey, levels)
    return grey, table.values[order, value_column]


def _refuse_other_layout(
    table: NumberTable, grey_column: int, value_column: int, levels: int
) -> None:
    """Name the true cause where the grey levels would only seem cut short or repeated."""
    grey, values = table.values[:, grey_column], table.values[:, value_column]

    def spans_levels(column: _Column) -> bool:
        return bool(column.min() >= 0 and 0.75 * levels <= np.ptp(column) < levels)

    swapped = spans_levels(values) and not spans_levels(grey) and not (values % 1).any()
    # Whole numbers in both columns may be grey levels and degrees, or grey levels and a .lut's.
    if swapped and ((grey % 1).any() or grey.max() > levels) and table.column(_GREY) is None:
        raise InputError(
            f"{table.path} seems to have its columns swapped: the second runs from "
            f"{values.min():g} to {values.max():g}, as grey levels do.",
            "Put the grey levels first, or name the columns in a header: grey and phase (rad).",
        )
    steps = np.diff(values)
    is_even = len(steps) > 8 and np.ptp(steps) < 0.2 * np.abs(steps).min()
    if is_even and len(np.unique(grey)) < len(grey) - 1 and spans_levels(grey):
        raise InputError(
            f"{table.path} is an inverse table: it gives a grey level for each of {len(grey)} "
            "phases, so that grey levels repeat.",
            "Keep one row for each grey level, with the mean of its phases.",
        )


def _columns(table: NumberTable) -> tuple[int, int]:
    grey, phase = table.column(_GREY), table.column(_PHASE)
    if grey is not None and phase is not None and grey != phase:
        return grey, phase
    if table.values.shape[1] == 2:
        return (1, 0) if grey == 1 and phase is None and _holds_whole(table, 1) else (0, 1)
    raise InputError(
        f"{table.path} has {table.values.shape[1]} columns.",
        "Keep two, grey and phase, or give those two names in a header.",
    )


def _holds_whole(table: NumberTable, column: int) -> bool:
    """Whether this column, unlike the other of the two, holds only whole numbers."""
    return not (table.values[:, column] % 1).any() and bool((table.values[:, 1 - column] % 1).any())


def _check_coverage(path: Path, grey: _Column, levels: int) -> None:
    """A sparse table may stop short of either end only by less than its own step."""
    steps = np.diff(grey)
    if grey[0] >= steps[0] or levels - 1 - grey[-1] >= min(steps[-1], levels / 8):
        raise InputError(
            f"{path} covers only grey levels {grey[0]:g} to {grey[-1]:g} of 0 to {levels - 1}.",
            "It may be cut short or for another panel; give a table of the whole range.",
        )
    if steps.max() > max(levels / 4, 4 * np.median(steps)):
        gap = steps.argmax()
        raise InputError(
            f"{path} has no rows between grey levels {grey[gap]:g} and {grey[gap + 1]:g}.",
            "Restore the missing rows.",
        )


def _refuse_constant(path: Path, values: _Column) -> None:
    if values.min() == values.max():
        raise InputError(
            f"{path} is constant: every grey level has the value {values[0]:g}.",
            "Use the table measured for this panel, or measure one with `labtm calibrate`.",
        )


def _evident_unit(table: NumberTable, values: _Column, levels: int) -> str:
    span = float(values.max()) - float(values.min())
    if 1.5 * np.pi <= span <= 8 * np.pi:
        return "radians"
    # Whole numbers in a panel's range, or ending at a power of two, may be drive values.
    could_be_grey = (values % 1 == 0).all() and (values.max() < levels or values.max() == 511)
    could_be_nanometres = "retard" in _phase_title(table).lower()
    if 270 <= span <= 900 and not could_be_grey and not could_be_nanometres:
        return "degrees"
    raise InputError(
        f"{table.path} has values from {values.min():g} to {values.max():g}, which does not show "
        "their unit.",
        _NAME_THE_UNIT,
    )


def _radians(path: Path, values: _Column, unit: str) -> _Column:
    # Clipped only so that absurd values reach the span's check without an overflow.
    phase = np.clip(values, -1e12, 1e12) * (2 * np.pi / _PERIODS[unit])
    steps = np.diff(phase)
    # The large steps of a sparse table that only rises or only falls are no wraps.
    if np.ptp(phase) < 2.02 * np.pi and steps.min() < 0 < steps.max():
        unwrapped = np.unwrap(phase)
        if np.abs(np.diff(unwrapped)).max() < 0.6 * np.pi:
            phase = unwrapped
    _check_span(path, phase, unit)
    return phase


def _check_span(path: Path, phase: _Column, unit: str) -> None:
    span = np.ptp(phase)
    if not MIN_SPAN_RAD <= span <= MAX_SPAN_RAD:
        raise InputError(
            f"{path}, read as {unit}, spans {span / np.pi:.3g}π of phase; a usable table spans "
            f"{MIN_SPAN_RAD / np.pi:.2f}π to {MAX_SPAN_RAD / np.pi:g}π.",
            "Check the unit in its header, and that it was measured at this wavelength.",
        )


def _monotonic(path: Path, grey: _Column, values: _Column, tolerance: float) -> _Column:
    """The nearest monotonic curve; reversals beyond `tolerance` are no measurement noise."""
    sign = 1.0 if values[-1] >= values[0] else -1.0
    reversal = np.maximum.accumulate(sign * values) - sign * values
    if reversal.max() > tolerance:
        raise InputError(
            f"{path} neither rises nor falls steadily: it turns back near grey level "
            f"{grey[np.argmax(reversal > tolerance)]:g}.",
            "Check the rows there, and that the table holds phase rather than intensity.",
        )
    if not reversal.any():
        return values
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values, increasing=sign > 0).x)


def _at_every_level(grey: _Column, phase: _Column, levels: int) -> _Column:
    """Linear between the rows, and continued along the end slopes."""
    every = np.arange(levels)
    slopes = np.diff(phase) / np.maximum(np.diff(grey), 1e-6)
    below = slopes[0] * np.minimum(every - grey[0], 0)
    above = slopes[-1] * np.maximum(every - grey[-1], 0)
    return np.asarray(np.interp(every, grey, phase) + below + above)
