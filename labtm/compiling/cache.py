"""Keeps compiled kernels on disk, for as long as all the source that went into them is unchanged.

numba's own cache watches only a kernel's file, although helpers and constants from other modules
are compiled in too, and it trusts whatever it finds on disk. This one is keyed on the content of
the kernel's module and of every module that it imports, directly or not, and each of its files
begins with a checksum. numba still chooses the folder: `NUMBA_CACHE_DIR`, or `__pycache__`, or the
user's cache folder if the installation is read-only.
"""

import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_LIBRARY_VERSIONS = f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode()
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_IMPORTED_AT = time.time()
# Parsing the modules would add 0.1 s to every start. What this matches in a docstring does no harm.
_IMPORT = re.compile(
    r"^ *(?:from +([\w.]+) +)?import +(\((?:#.*+|[^)#])*+\)|(?:\\\n|.)*)", re.MULTILINE
)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give numba's `dispatcher` of a function a cache, if a folder can hold it."""
    try:
        sources = _sources_of(function.__module__)
        # After an update under a running program, its code may not be what the files now hold.
        if any(_IMPORTED_AT < path.stat().st_mtime <= time.time() for path in sources):
            return
        on_disk = FunctionCache(function)
    except (OSError, RuntimeError):
        return
    if sources:
        on_disk._cache_file = _KernelFiles(Path(on_disk.cache_path), function, sources)
        dispatcher._cache = on_disk


class _KernelFiles:
    """A kernel's compiled forms, one file each. It takes the place of numba's index and data files.

    A file's name is MODULE.SOURCES.VARIANT.nbc. SOURCES is a hash of the source, and VARIANT is one
    of the kernel's name, the types of its arguments, the processor and the version of Python.
    """

    def __init__(self, folder: Path, function: Callable[..., Any], sources: list[Path]) -> None:
        self._folder, self._name, self._source = folder, function.__qualname__, sources[0]
        contents = b"".join(_content_hash(path) for path in sources)
        self._prefix = f"{self._source.stem}.{_short_hash(contents)}."

    def load(self, key: object) -> Any:
        """What was saved, or None if it is missing, outdated or damaged. numba then compiles."""
        path = self._path(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(code) if checksum == _checksum(path, code) else None

    def save(self, key: object, compiled: object) -> None:
        """Store a compiled form. If the disk refuses it, the next process compiles it again."""
        path, code = self._path(key), dumps(compiled)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}.nbc")
        self._remove_outdated()
        try:
            unfinished.write_bytes(_checksum(path, code) + code)
            unfinished.replace(path)
        except OSError:
            with suppress(OSError):
                unfinished.unlink()

    def _path(self, key: object) -> Path:
        variant = f"{self._name} {key} {sys.implementation.cache_tag}"
        return self._folder / f"{self._prefix}{_short_hash(variant.encode())}.nbc"

    def _remove_outdated(self) -> None:
        """Remove what came from other versions of this module, or from neighbours that are gone."""
        for path in self._folder.glob("*.nb[ic]"):
            source = self._source.with_name(path.name.partition(".")[0] + ".py")
            replaced = source == self._source and not path.name.startswith(self._prefix)
            if replaced or not source.exists():
                with suppress(OSError):
                    path.unlink()


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _checksum(path: Path, code: bytes) -> bytes:
    """It also fails for a file that other libraries made, or that has another file's content."""
    return hashlib.sha256(_LIBRARY_VERSIONS + os.fsencode(path.name) + code).digest()


@cache
def _content_hash(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def _sources_of(module: str) -> list[Path]:
    """The module's file, and then all that it imports from labtm and from its own package."""
    packages = {"labtm", "drivers", module.partition(".")[0]}
    names, sources = [module], []
    for name in names:  # the list grows meanwhile
        if path := _source_file(name):
            sources.append(path)
            for imported in _imports(name, path):
                if imported.partition(".")[0] in packages and imported not in names:
                    names.append(imported)
    return sources


@cache
def _source_file(name: str) -> Path | None:
    """The file of a module, found without importing it. None if the name is not a module's."""
    package, *inner = name.split(".")
    top = getattr(sys.modules.get(package), "__file__", None)
    if top is None or not inner:
        return Path(top) if top else None
    place = Path(top).parent.joinpath(*inner)
    return next(filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py"))), None)


@cache
def _imports(module: str, path: Path) -> list[str]:
    """The full name of all that a module's import statements bind, and of where it comes from."""
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for origin, bound in _IMPORT.findall(path.read_text("utf-8", "replace")):
        if origin.startswith(".") and package:
            origin = resolve_name(origin, package)
        names.append(origin)
        for parts in (name.split(".") for name in re.findall(r"[\w.]+", bound)):
            names += [
                ".".join([origin, *parts[: end + 1]]).lstrip(".") for end in range(len(parts))
            ]
    return names
