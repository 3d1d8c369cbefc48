"""What a panel's file says of its own origin: the wavelength and the panel it was made for."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from labtm.errors import InputError

log = logging.getLogger(__name__)

WAVELENGTH_TOLERANCE = 0.02
"""A phase of 2π is then wrong by about 0.13 rad, and 635 nm serves for 633 nm."""

_SHORTEST_NM, _LONGEST_NM = 250, 2100
_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_UNIT = r"(?:nm|[uµμ]m|nanomet\w+|micro(?:n|met)\w*|å|angstroms?)(?![a-z])"
_WAVELENGTH = r"wave_?len\w*?|wellenl\w+|longueur d.onde|lambda|λ|(?<![a-z])(?:wl|wav|laser)"
_STATEMENT = re.compile(
    rf"(?<![\d.])({_NUMBER})[ _\-,;\t]?{_UNIT}"
    rf"|(?:{_WAVELENGTH})(?:[\W_]*(?:{_UNIT}|m\b|of\b|is\b|in\b))*"
    rf"[\W_]*?({_NUMBER})(?![\d.]* ?m?w\b)"
    rf"|(?:measured|calibrated) +(?:at|for|@) *({_NUMBER})(?![\d.]* ?[a-ln-z°])",
    re.I,
)
# A panel's working range, as in "420-650 nm", is not where it was measured.
_RANGE = re.compile(rf"(?<![\w.])\d{{3,4}} ?(?:nm)? ?(?:-|–|\.\.+) ?\d{{3,4}} ?{_UNIT}", re.I)
# Meadowlark names its tables like slm5758_at633.lut.
_AT_IN_NAME = re.compile(r"(?:(?<![a-z])at|@)[ _-]?(\d{3,4})(?!\d)", re.I)
_LASER_LINE = re.compile(
    r"(?<![\dx.])(405|450|488|515|520|532|561|589|594|633|635|638|660|670|780|785|795|808|830|850"
    r"|852|920|940|980|1030|1064|1310|1550)(?![\dx])",
    re.I,
)
_PANEL = re.compile(r"(?<![a-z])slm[ _#-]?([12])(?!\d|\.\d)", re.I)


def check_origin(path: Path, notes: list[str], wavelength_nm: float, panel: str) -> None:
    """Refuse a file that was made for another wavelength, and log a warning if that is in doubt.

    `notes` are the file's headers and comments; its name counts where they state nothing.
    `panel` is "slm1" or "slm2", the panel that the file is about to be used for.
    """
    in_name = [*_wavelengths([path.stem]), *_plausible(_AT_IN_NAME.findall(path.stem))]
    in_notes = list(_wavelengths(notes))
    stated = in_notes or in_name
    hinted = [*stated, *in_name] or list(_plausible(_LASER_LINE.findall(path.stem)))
    others = [nm for nm in hinted if abs(nm / wavelength_nm - 1) > WAVELENGTH_TOLERANCE]
    listed = " and ".join(f"{nm:g} nm" for nm in dict.fromkeys(others))
    if stated and set(stated) <= set(others):
        raise InputError(
            f"{path} was made for {listed}, according to its {'contents' if in_notes else 'name'}, "
            f"but channel.wavelength_nm is {wavelength_nm:g} nm. A panel's phase depends on the "
            "wavelength.",
            f"Use the file for {wavelength_nm:g} nm, or correct channel.wavelength_nm. A phase "
            "table can also be left out and measured with `labtm calibrate`.",
        )
    if others:
        log.warning(
            "%s mentions %s, but is used at %g nm. Check that it was made for this wavelength.",
            *(path, listed, wavelength_nm),
        )
    panels = set(_PANEL.findall(" ".join([path.stem, *notes])))
    if panels and panel[-1] not in panels:
        log.warning(
            "%s is marked as a file of SLM %s, but is used for SLM %s. Each panel needs its own.",
            *(path, panels.pop(), panel[-1]),
        )


def _wavelengths(lines: list[str]) -> Iterator[float]:
    """The wavelengths in nanometres that these lines state."""
    for line in lines:
        text = _RANGE.sub("", line[:1000])
        if re.search(r"\bhe-?ne\b", text, re.I) and not _STATEMENT.search(text):
            yield 632.8
        for found in _STATEMENT.finditer(text):
            before = text[max(found.start() - 20, 0) : found.start()]
            if not re.search(r"pitch|pixel|gap|thick|rms|p-?v|flatness *[:=]|opd", before, re.I):
                yield from _plausible([found[1] or found[2] or found[3]], found[0])


def _plausible(numbers: list[str], statement: str = "nm") -> Iterator[float]:
    """Each number in nanometres, in the one unit that makes it a wavelength of light."""
    units = [(r"nm|nanom", [1.0]), (r"[uµμ]m|micro", [1e3]), (r"å|angstrom", [0.1])]
    scales = next((s for unit, s in units if re.search(unit, statement, re.I)), [1.0, 1e3, 1e9])
    for number in numbers:
        # A comma may be a decimal mark, group thousands, or end the cell.
        readings = number.replace(",", "."), number.replace(",", ""), number.rpartition(",")[2]
        values = (round(float(text) * scale, 3) for text in readings for scale in scales)
        yield from [nm for nm in values if _SHORTEST_NM <= nm <= _LONGEST_NM][:1]
