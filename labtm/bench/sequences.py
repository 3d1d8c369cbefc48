"""Exposes several beams from SLM 1's own memory, on its trigger pulses where there are any."""

from collections.abc import Sequence

import numpy as np

from drivers import DeviceTimeoutError, Frame
from drivers.protocols import PlaysSequences, StoresFrames, TakesTriggers
from labtm.arrays import Complex
from labtm.bench.frame_processor import Exposure
from labtm.devices.rig import Rig
from labtm.parts.encoders import Encoder, draw_times
from labtm.parts.sensors.protocols import Sensor

_MISCOUNTS_IN_A_ROW = 3
# Longer exposures gain nothing from a trigger, and the panel would seem to hang.
_LONGEST_SEQUENCE_S = 2.0
_TRIGGERS_LOST = (
    "The camera did not give one frame for each of SLM 1's trigger pulses, so the frames were "
    "taken one by one, which is slower. Check the trigger's cable, and the camera's input."
)


class StoredSequences:
    """It is `available` if SLM 1 has a memory. Only their number ties triggered frames to beams.

    So a sequence with a frame too few or too many is discarded whole, and is taken again without
    the trigger. If that keeps happening, the trigger is given up, and `warnings` says so.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._miscounts = rig, 0

    @property
    def available(self) -> bool:
        return isinstance(self._rig.devices.slm1, StoresFrames)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (_TRIGGERS_LOST,) * (self._miscounts >= _MISCOUNTS_IN_A_ROW)

    def expose(self, beams: Sequence[Complex], encoder: Encoder, sensor: Sensor) -> list[Exposure]:
        """An exposure for each beam, or none at all if a frame did not come."""
        holograms, launched, each = [], list(beams), len(sensor.beam_factors)
        for number, beam in enumerate(beams):
            for factor in sensor.beam_factors:
                launched[number] = draw_times(encoder, beam, factor, launched[number])
                holograms.append(encoder.canvas.frame.copy())
        panel = self._rig.devices.slm1
        assert isinstance(panel, StoresFrames)
        panel.load_sequence(holograms)
        try:
            taken = self._triggered(len(holograms)) or self._one_by_one(len(holograms))
        except DeviceTimeoutError:
            return []
        groups = [taken[first : first + each] for first in range(0, len(taken), each)]
        return [
            Exposure(
                sent, [frame.pixels for frame, _ in group], group[-1][0].frame_id, group[-1][1]
            )
            for sent, group in zip(launched, groups, strict=True)
        ]

    def _triggered(self, count: int) -> list[tuple[Frame, float]]:
        rig = self._rig
        panel, camera = rig.devices.slm1, rig.devices.camera
        if not (isinstance(panel, PlaysSequences) and isinstance(camera, TakesTriggers)):
            return []
        if self.warnings or count * rig.devices.camera.exposure_s > _LONGEST_SEQUENCE_S:
            return []
        if (hold_s := camera.arm_trigger(count)) is None:
            return []
        try:
            rig.devices.clock.sleep_until(rig.slm2.settled_at)
            began_s = rig.time_s
            panel.play_sequence(hold_s)
            times_s = np.linspace(began_s, rig.time_s, count + 1)[1:].tolist()
        finally:
            frames = camera.triggered_frames()
        self._miscounts = 0 if len(frames) == count else self._miscounts + 1
        if self._miscounts or rig.slm2.restore():
            return []
        return list(zip(map(rig.in_window, frames), times_s, strict=True))

    def _one_by_one(self, count: int) -> list[tuple[Frame, float]]:
        taken = []
        for index in range(count):
            self._rig.slm1.show_stored(index)
            taken.append((self._rig.expose(), self._rig.frame_time_s))
        return taken
