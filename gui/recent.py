"""The files that were used last."""

import json
from pathlib import Path
from typing import Literal

from PyQt6.QtCore import QSettings

FileKind = Literal["settings", "calibrations", "recordings", "studies"]
_KEPT = 8


class RecentFiles:
    """Lists of recent files by their kind, which last from one start of the window to the next."""

    def __init__(self, memory: QSettings) -> None:
        self._memory = memory

    def of(self, kind: FileKind) -> list[Path]:
        """The newest first. It does not look for them, since a network drive may take long."""
        try:
            return [Path(name) for name in json.loads(self._memory.value(f"recent/{kind}"))]
        except (TypeError, ValueError):  # there is no list yet, or a damaged one
            return []

    def add(self, kind: FileKind, path: Path) -> None:
        paths = list(dict.fromkeys([path.absolute(), *self.of(kind)]))[:_KEPT]
        self._memory.setValue(f"recent/{kind}", json.dumps([str(known) for known in paths]))
        self._memory.sync()
