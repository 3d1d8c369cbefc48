"""An X server with a main monitor and two full-HD panels, whose pixels can be read back."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np

MONITORS = ((0, 1024, 768), (1024, 1920, 1080), (2944, 1920, 1080))
"""x, width and height of displays 0 (main), 1 and 2."""


class VirtualDesktop:
    """A running Xorg with three dummy monitors. `name` is its DISPLAY."""

    def __init__(self, folder):
        from Xlib.display import Display

        read_end, write_end = os.pipe()
        config = Path(__file__).with_name("xorg.conf")
        options = f"-displayfd {write_end} -nolisten tcp -terminate -novtswitch -sharevts".split()
        self._server = subprocess.Popen(
            ["Xorg", *options, "-config", config, "-logfile", folder / "xorg.log"],
            pass_fds=[write_end],
            stderr=subprocess.DEVNULL,
        )
        os.close(write_end)
        with os.fdopen(read_end) as pipe:
            number = pipe.readline().strip()
        assert number, f"Xorg did not start: see {folder / 'xorg.log'}"
        self.name = f":{number}"
        self._connection = Display(self.name)
        self._root = self._connection.screen().root
        self._arrange_monitors()

    def close(self):
        self._connection.close()
        self._server.terminate()
        self._server.wait()

    def pixels(self, display):
        """What the monitor is sent: [y, x, colour]."""
        from Xlib import X

        x, width, height = MONITORS[display]
        # In strips, since python-xlib gathers a long reply in quadratic time.
        strips = [
            self._root.get_image(x, y, width, min(24, height - y), X.ZPixmap, 0xFFFFFF).data
            for y in range(0, height, 24)
        ]
        return np.frombuffer(b"".join(strips), np.uint8).reshape(height, width, 4)[..., :3]

    def grey(self, display):
        return np.ascontiguousarray(self.pixels(display)[..., 1])

    @contextmanager
    def window_over(self, display):
        """A white window on the middle of a monitor."""
        x, width, height = MONITORS[display]
        window = self._root.create_window(
            x + width // 2, height // 4, width // 4, height // 2, 0, 24, background_pixel=0xFFFFFF
        )
        window.map()
        self.sync()
        try:
            yield window
        finally:
            window.destroy()
            self.sync()

    @contextmanager
    def window_manager(self):
        manager = subprocess.Popen(
            ["openbox", "--sm-disable", "--startup", "echo ready"],
            env=os.environ | {"DISPLAY": self.name},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        with manager:
            try:
                assert b"ready\n" in manager.stdout
                yield
            finally:
                manager.terminate()

    def pointer_is_free(self):
        """False if a program has confined the mouse, which would lock the operator out."""
        status = self._root.grab_pointer(False, 0, 1, 1, 0, 0, 0)
        self._connection.ungrab_pointer(0)
        return status == 0

    def focus(self, window):
        window.set_input_focus(1, 0)
        self.sync()

    def focused(self):
        return self._connection.get_input_focus().focus

    def move_pointer(self, x, y):
        self._root.warp_pointer(x, y)
        self.sync()

    def pointer(self):
        found = self._root.query_pointer()
        return found.root_x, found.root_y

    def top_window(self):
        return self._root.query_tree().children[-1]

    def sync(self):
        self._connection.sync()

    def _arrange_monitors(self):
        layout = ["--output", "DUMMY0", "--primary"]
        for index, (x, width, height) in enumerate(MONITORS):
            output, mode = f"DUMMY{index}", f"panel{index}"
            timing = (100, width, width, width, width, height, height, height, height)
            self._xrandr("--newmode", mode, *map(str, timing))
            self._xrandr("--addmode", output, mode)
            layout += ["--output", output, "--mode", mode, "--pos", f"{x}x0"]
        self._xrandr(*layout)

    def _xrandr(self, *arguments):
        subprocess.run(["xrandr", "--display", self.name, *arguments], check=True)
