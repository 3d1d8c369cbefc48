"""`labtm doctor`."""

from functools import partial

import typer

from labtm.cli import options as o
from labtm.cli.console import DEVICE_FAULT, USER_MISTAKE, emit
from labtm.tasks.user import say


@o.shared_options(*o.BENCH)
def command(given: o.GivenSettings, as_json: o.Json = False) -> None:
    """Check the installation, the devices and the light.

    This opens the shutter. Each problem that is found comes with a remedy.
    """
    from labtm.tasks.examining import take_examination

    result = take_examination(given.config(), say if as_json else partial(print, flush=True))
    emit(result.summary, as_json, f"\n{result}")
    if failed := [f["topic"] for f in result.summary["findings"] if f["status"] == "failed"]:
        is_mistake = "settings" in failed and "shutter" not in failed
        raise typer.Exit(USER_MISTAKE if is_mistake else DEVICE_FAULT)
