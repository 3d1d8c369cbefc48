"""An imitation of Vialux's ALP library, which the real ALP4lib calls through ctypes.

Its numbers and rules are those that ALP4lib's source quotes from the maker's header and manual.
"""

import ctypes as ct
from dataclasses import dataclass
from types import SimpleNamespace

import ALP4
import numpy as np

from drivers import SlmSettings

WIDTH, HEIGHT, SERIAL, MEMORY, DEVICE = 1024, 768, 13047, 12, 7
NOT_ONLINE, NOT_IDLE, NOT_AVAILABLE, NOT_READY, INVALID = 1001, 1002, 1003, 1004, 1005
MEMORY_FULL, IN_USE, REMOVED = 1007, 1008, 1012
_ID, _LONG, _POINTER = ct.c_ulong, ct.c_long, ct.c_void_p
_SIGNATURES = {
    "DevAlloc": (_LONG, _LONG, _POINTER),
    "DevInquire": (_ID, _LONG, _POINTER),
    "DevHalt": (_ID,),
    "DevFree": (_ID,),
    "SeqAlloc": (_ID, _LONG, _LONG, _POINTER),
    "SeqControl": (_ID, _LONG, _LONG, _LONG),
    "SeqTiming": (_ID, *[_LONG] * 6),
    "SeqPut": (_ID, _LONG, _LONG, _LONG, _POINTER),
    "SeqFree": (_ID, _LONG),
    "ProjStartCont": (_ID, _LONG),
    "ProjStart": (_ID, _LONG),
    "ProjWait": (_ID,),
}


@dataclass
class _Sequence:
    picture: np.ndarray | None = None
    bit: int = 7  # The data is aligned at the most significant bit, unless told otherwise.
    wants_gaps: bool = True
    has_gaps: bool = True
    picture_us: int = 0
    pulse_us: int = 0


class AlpLibrary:
    """One DMD on USB. `loaded` is the path by which ALP4lib asked for the library."""

    def __init__(self, monkeypatch):
        self.plugged_in, self.allocated, self.loaded = True, False, None
        self.dmd_type = 8  # It has mirrors of 7.56 µm.
        self.sequences, self.uploads, self._running, self._next_id = {}, 0, None, 0
        self.on_pulse, self._once = lambda sequence: None, False
        for name, arguments in _SIGNATURES.items():
            setattr(self, f"Alp{name}", ct.CFUNCTYPE(_LONG, *arguments)(self._checked(name)))
        monkeypatch.setattr(ALP4, "ct", SimpleNamespace(**vars(ct) | {"CDLL": self._load}))
        monkeypatch.setattr(ALP4, "platform", SimpleNamespace(system=lambda: "Linux"))

    def settings(self, **changes):
        size = {"width_px": WIDTH, "height_px": HEIGHT, "bit_depth": 1, "pitch_um": 7.56}
        return SlmSettings(**{"driver": "vialux"} | size | changes)

    @property
    def mirrors(self):
        """What the mirrors hold all the time; None if they are idle or go dark between pictures."""
        running = self.sequences.get(self._running)
        return None if running is None or running.has_gaps else running.picture

    def _load(self, path):
        self.loaded = path
        return self

    def _checked(self, name):
        def call(first, *others):
            if name == "DevAlloc":
                return self._DevAlloc(first, *others) or 0
            if not (self.allocated and first == DEVICE):
                return NOT_AVAILABLE
            if not self.plugged_in and name != "DevFree":
                return REMOVED
            if name.startswith(("Seq", "Proj")) and name not in ("SeqAlloc", "ProjWait"):
                if others[0] not in self.sequences:
                    return INVALID
                if others[0] == self._running:
                    return IN_USE
            return getattr(self, f"_{name}")(*others) or 0

        return call

    def _DevAlloc(self, serial, flags, device):
        if not self.plugged_in or serial not in (0, SERIAL):
            return NOT_ONLINE
        if self.allocated:
            return NOT_READY
        self.allocated, _ID.from_address(device).value = True, DEVICE
        return 0

    def _DevInquire(self, what, answer):
        room = MEMORY - len(self.sequences)
        known = {2000: SERIAL, 2003: room, 2021: self.dmd_type, 2057: HEIGHT, 2058: WIDTH}
        _LONG.from_address(answer).value = known[what]

    def _DevHalt(self):
        self._running = None

    def _DevFree(self):
        if self._running is not None and self.plugged_in:
            return NOT_IDLE
        self.allocated, self.sequences, self._running = False, {}, None
        return 0

    def _SeqAlloc(self, bits, pictures, number):
        if (bits, pictures) != (1, 1):
            return INVALID
        if len(self.sequences) == MEMORY:
            return MEMORY_FULL
        self.sequences[self._next_id], _LONG.from_address(number).value = _Sequence(), self._next_id
        self._next_id += 1
        return 0

    def _SeqControl(self, number, what, value):
        name, values = {
            2110: ("bit", {0: 7, 1: 0}),
            2104: ("wants_gaps", {2105: True, 2106: False}),
        }[what]
        setattr(self.sequences[number], name, values[value])

    def _SeqTiming(self, number, lit_us, picture_us, delay_us, pulse_us, trigger_us):
        self.sequences[number].picture_us, self.sequences[number].pulse_us = picture_us, pulse_us
        self.sequences[number].has_gaps = self.sequences[number].wants_gaps

    def _SeqPut(self, number, first, count, data):
        pixels = np.frombuffer(ct.string_at(data, WIDTH * HEIGHT), np.uint8).reshape(HEIGHT, WIDTH)
        self.sequences[number].picture = pixels >> self.sequences[number].bit & 1
        self.uploads += 1

    def _SeqFree(self, number):
        del self.sequences[number]

    def _ProjStartCont(self, number):
        if self._running is None:  # Otherwise it waits in line, and the old picture stays for now.
            self._running = number
            self._once = False

    def _ProjStart(self, number):
        if self._running is None:
            self._running, self._once = number, True
            self.on_pulse(self.sequences[number])

    def _ProjWait(self):
        if not self._once:  # A sequence that repeats would never end.
            return INVALID
        self._running = None
        return 0
