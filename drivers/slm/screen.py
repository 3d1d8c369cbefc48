"""Panels that the computer sees as monitors."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from drivers.errors import DeviceError, reported_as
from drivers.protocols import DeviceInfo
from drivers.settings import SlmSettings
from drivers.slm.displays import Display, chosen_display
from drivers.slm.suite import SlmsuitePanel, import_slm_module, required_option

if TYPE_CHECKING:
    from drivers.slm.watch import OcclusionWatcher

_TIMEOUT_S = 5.0


class ScreenSlm(SlmsuitePanel):
    """Any 8-bit panel on HDMI, DVI or DisplayPort: a full-screen window of grey pixels.

    A DMD's mirrors are sent as black and white, so that they stay put through all bit planes.
    """

    _MODULE = "screenmirrored"

    def __init__(self, settings: SlmSettings) -> None:
        self._watch: OcclusionWatcher | None = None
        # This comes first: imported without a desktop, slmsuite is left without pyglet for good.
        display = chosen_display(settings)
        with reported_as(
            f"No hologram window opened on display {display.number}",
            "Each panel needs a display of its own, and a graphics driver with OpenGL 3.",
        ):
            module = import_slm_module(self._MODULE)
            from drivers.slm.desktop import hologram_windows

            with hologram_windows():
                slm = self._construct(module, settings, display)
        info = DeviceInfo(settings.driver, f"display {display.number}")
        # A PLM's model gives its pitch. A plain monitor only repeats the setting.
        super().__init__(slm, settings, info, slm.pitch_um[0])
        try:
            with self._working():
                self._take_over(display, settings)
        except BaseException:
            self.close()
            raise

    def restore(self) -> bool:
        """See `drivers.protocols.WatchedSlm`."""
        with self._working():
            return self._watch is not None and self._watch.restore()

    def _construct(self, module: ModuleType, settings: SlmSettings, display: Display) -> Any:
        if settings.bit_depth > 8:
            raise DeviceError(
                f"A monitor carries 8 bits per pixel, not {settings.bit_depth}.",
                "Set `bit_depth` to 8, or use the driver for the panel's maker.",
            )
        _check_size(display, settings.width_px, settings.height_px)
        return module.ScreenMirrored(
            display.number,
            bitdepth=settings.bit_depth,
            pitch_um=settings.pitch_um,
            gpu=False,
            **_suite_options(settings),
        )

    def _take_over(self, display: Display, settings: SlmSettings) -> None:
        window = self._slm.window
        if tuple(window.shape) != (display.height, display.width):
            raise DeviceError(
                f"The hologram window does not fill display {display.number} pixel for pixel.",
                "Set that display's scaling to 100 %.",
            )
        if settings.options.get("read_back", True):
            from drivers.slm.read_back import check_read_back

            check_read_back(window, display, self._on_window_thread)
        from drivers.slm.watch import OcclusionWatcher

        call = self._on_window_thread
        self._watch = OcclusionWatcher(window, display, call, settings.check_covering)
        self._on_window_thread(window.render)

    def _on_window_thread(self, function: Callable[[], Any]) -> Any:
        thread = self._slm._window_thread
        return thread.wait(thread.submit(function), _TIMEOUT_S)

    def _write(self, frame: Any) -> None:
        if self._watch:
            self._watch.clear_view()
        self._slm._set_phase_hw(frame * 255 if self.bit_depth == 1 else frame, block=False)
        self._slm._wait(_TIMEOUT_S)

    def _release(self) -> None:
        if self._watch:
            self._watch.stop()
        super()._release()


class PlmSlm(ScreenSlm):
    """A Texas Instruments PLM. A grey level is one of 16 mirror heights, which are uneven."""

    _MODULE = "texasinstruments"

    def _construct(self, module: ModuleType, settings: SlmSettings, display: Display) -> Any:
        name = required_option(settings, "model_name")
        plm = module.PLM
        with reported_as(f"The PLM model {name} is not known", "Correct `model_name`."):
            model = plm.load_model_config(name)
        (rows, columns), electrodes = model["shape"], model["electrode_layout"]
        _check_size(display, columns * len(electrodes[0]), rows * len(electrodes))
        return plm(display_number=display.number, gpu=False, **_suite_options(settings))

    def _write(self, frame: Any) -> None:
        super()._write(self._slm._gray2display(frame))


def _suite_options(settings: SlmSettings) -> dict[str, object]:
    """The options that are slmsuite's, not this driver's own."""
    if not isinstance(settings.options.get("read_back", True), bool):
        raise DeviceError(
            "The option `read_back` is not true or false.",
            "Switch it on or off. In a file, write it without quotes.",
        )
    return {name: value for name, value in settings.options.items() if name != "read_back"}


def _check_size(display: Display, width: int, height: int) -> None:
    if (display.width, display.height) != (width, height):
        raise DeviceError(
            f"Display {display.number} has {display.width}×{display.height} pixels, "
            f"but the panel needs {width}×{height}.",
            "Give the display the panel's own resolution at 100 % scaling, or correct `display`, "
            "`width_px` and `height_px`.",
        )
