"""Checks a panel's phase table and flatness correction against the bench that will use them."""

from pathlib import Path

from labtm.files.delimited import parse_table
from labtm.files.origin import check_origin


def check_panel_files(
    panel: str, wavelength_nm: float, phase_table: Path | None, flatness: Path | None
) -> None:
    """Raise `InputError` if a file of `panel` ("slm1" or "slm2") is for another wavelength."""
    if phase_table is not None:
        check_origin(phase_table, parse_table(phase_table, True).heading, wavelength_nm, panel)
    if flatness is not None:
        check_origin(flatness, [], wavelength_nm, panel)
