"""A shutter on a microcontroller: it takes "open", "close" or "state", and answers its state."""

import serial

from drivers import DeviceError, DeviceInfo, ShutterSettings


class ServoShutter:
    def __init__(self, settings: ShutterSettings) -> None:
        self.info = DeviceInfo(driver="servo", model="Servo shutter")
        wait = settings.timeout_s
        self._port = serial.Serial(settings.port, 9600, timeout=wait, write_timeout=wait)

    def is_open(self) -> bool:
        return self._ask("state")

    def set_open(self, is_open: bool) -> None:
        if self._ask("open" if is_open else "close") != is_open:
            raise DeviceError("The servo shutter did not move.", "Check the servo's power.")

    def close(self) -> None:
        self._port.close()

    def _ask(self, command: str) -> bool:
        try:
            self._port.write(f"{command}\n".encode())
            reply = self._port.readline().strip()
        except OSError as error:
            raise DeviceError("The servo shutter is gone.", "Check its USB cable.") from error
        if reply not in (b"open", b"closed"):
            raise DeviceError(f"The servo shutter answered {reply!r}.", "Check `port`.")
        return reply == b"open"
