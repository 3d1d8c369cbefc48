"""Checks a panel's phase table and flatness correction against the bench that will use them."""

from pathlib import Path

from labtm.files.corrections import correction_notes
from labtm.files.origin import check_origin
from labtm.files.phase_table import phase_table_notes


def check_panel_files(
    panel: str, wavelength_nm: float, phase_table: Path | None, flatness: Path | None
) -> None:
    """Raise `InputError` if a file of `panel` ("slm1" or "slm2") is for another wavelength."""
    if phase_table is not None:
        check_origin(phase_table, phase_table_notes(phase_table), wavelength_nm, panel)
    if flatness is not None:
        check_origin(flatness, correction_notes(flatness), wavelength_nm, panel)
