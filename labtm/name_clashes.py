"""Keeps a lab's own `drivers`, `calibration` or `gui` from being mistaken for labtm's packages.

Python searches the script's folder first, and these are common names for what a lab keeps there.
"""

import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("drivers", "calibration", "gui")
_HOME = Path(__file__).resolve().parents[1]  # the folder that holds labtm and these packages


def prefer_own_packages() -> None:
    """Move the folders that hold a clashing name behind labtm's own in `sys.path`.

    This is for the command line, where no script of the lab's needs its own modules. Child
    processes are given the same path.
    """
    if clashing := [entry for entry in sys.path if any(_foreign_modules(entry))]:
        others = [entry for entry in sys.path if entry not in clashing]
        sys.path[:] = [*others, str(_HOME), *clashing]


def check_own_package(name: str) -> None:
    """Raise `ImportError` if `import name` gives a script its own module and not labtm's.

    The Python interface imports `calibration` only when it is needed, and never `gui`.
    """
    spec = _find(name)
    if spec is not None and spec.origin is None and name not in sys.modules:
        # A plain folder without __init__.py gives way to a package anywhere on the path.
        sys.path.append(str(_HOME))
        spec = _find(name)
    if spec is None or _is_own(spec):
        return
    place = _place(spec)
    raise ImportError(
        f"labtm cannot load its package `{name}`, because Python finds {place} under that name "
        f"first. Rename that to lab_{name}{place.suffix}, for example, or move your script to "
        "another folder. The labtm command is not affected.",
        name=name,
        path=str(place),
    )


def _find(name: str) -> ModuleSpec | None:
    try:
        return find_spec(name)
    except ValueError:  # a stand-in in sys.modules, which somebody put there on purpose
        return None


def _foreign_modules(path_entry: str) -> Iterator[ModuleSpec]:
    for name in _PACKAGES:
        spec = PathFinder.find_spec(name, [path_entry])
        if spec is not None and not _is_own(spec):
            yield spec


def _place(spec: ModuleSpec) -> Path:
    """The folder of a package, or the file of a module."""
    return Path(next(iter(spec.submodule_search_locations or ()), spec.origin or spec.name))


def _is_own(spec: ModuleSpec) -> bool:
    return spec.origin is not None and Path(spec.origin).resolve().parent == _HOME / spec.name
