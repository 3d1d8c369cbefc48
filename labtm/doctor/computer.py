"""The installation and what is connected to the computer. No device is opened."""

import platform
import re
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata

from drivers import DeviceError, discovery
from labtm.config import Config
from labtm.doctor.display import DisplayCheck
from labtm.doctor.findings import Finding, Severity
from labtm.version import VERSION


def check_installation() -> Iterator[Finding]:
    system = f"labtm {VERSION}, Python {platform.python_version()}, {platform.platform()}"
    if missing := [name for name in _requirements() if not _is_installed(name)]:
        remedy = f"Run: pip install {' '.join(missing)}"
        yield Finding(
            "installation",
            Severity.FAILED,
            f"Some required packages are missing ({system}).",
            remedy,
        )
    else:
        yield Finding("installation", Severity.OK, f"{system}.")
    if (obstacle := DisplayCheck().obstacle()) is None:
        yield Finding("window", Severity.OK, "Qt starts, so the window can open.")
    else:
        cause = "The window cannot open; the other commands work."
        yield Finding("window", Severity.WARNING, cause, obstacle)


def list_connections(config: Config) -> Iterator[Finding]:
    """List what is connected. These are only notes; opening the devices shows what matters."""
    yield from _listing("displays", discovery.list_displays)
    yield from _list_cameras(config)
    yield from _listing("ports", discovery.list_serial_ports)
    names = (d.name + " (plug-in)" * d.is_plug_in for d in discovery.list_drivers())
    yield Finding("drivers", Severity.NOTE, ", ".join(names))


def _list_cameras(config: Config) -> Iterator[Finding]:
    """Each camera with the producer that labtm would choose, and the producers that failed."""
    try:
        survey = discovery.survey_cameras(config.camera)
    except DeviceError as error:
        yield Finding("cameras", Severity.NOTE, error.cause, error.remedy)
        return
    for camera in survey.cameras():
        reason = ", its maker's own" if camera.has_own_producer else ""
        through = f", through the producer {camera.producer}{reason}" if camera.producer else ""
        yield Finding("cameras", Severity.NOTE, f"{camera}{through}")
    if not survey.offers:
        yield Finding("cameras", Severity.NOTE, "None found.")
    for fault in survey.faults:
        yield Finding("cameras", Severity.NOTE, fault.cause, fault.remedy)


def _listing(topic: str, find: Callable[[], Sequence[object]]) -> list[Finding]:
    try:
        found = find() or ["None found."]
    except DeviceError as error:
        return [Finding(topic, Severity.NOTE, error.cause, error.remedy)]
    return [Finding(topic, Severity.NOTE, str(item)) for item in found]


def _requirements() -> list[str]:
    """The packages that labtm always needs. Run from a bare checkout, it has no such list."""
    lines = (metadata.requires("labtm") or []) if _is_installed("labtm") else []
    return [re.split(r"[^\w.-]", line)[0] for line in lines if ";" not in line]


def _is_installed(name: str) -> bool:
    return any(metadata.distributions(name=name))
