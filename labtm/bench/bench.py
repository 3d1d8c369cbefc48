"""The `Channel` of a bench, real or simulated: it knows its devices by their protocols only."""

from collections.abc import Callable, Sequence
from functools import partial

from drivers import DeviceTimeoutError
from labtm.arrays import Complex, Counts, Real
from labtm.bench.canvas import Canvas
from labtm.bench.interpreter import Interpreter
from labtm.bench.layout import check_phase_range
from labtm.bench.rig import Rig
from labtm.bench.transmitter import Transmitter
from labtm.bench.tuning import Tuning
from labtm.channel import Reading
from labtm.config import Config
from labtm.optics.atmosphere import Atmosphere, Weather
from labtm.optics.geometry import Grid
from labtm.optics.modes import unit_vector

# SLM 2 shows the screen this many apertures wide, beyond which no light arrives,
_SCREEN_APERTURES = 2.5
# and down to this many cycles an aperture; finer ripples hold under 0.005 rad² at Rytov variance 1.
_SCREEN_CYCLES = 32
_MISSING_IN_A_ROW = 3

_Interpret = Callable[[Complex, Counts, int, float], Reading]


class Bench:
    """Shows holograms on SLM 1 and turbulence on SLM 2, and decodes what the camera sees."""

    def __init__(self, rig: Rig, config: Config, tuning: Tuning) -> None:
        self.rig = rig
        self._config = config
        self._weather = config.weather()
        self._missing = 0
        self.tune(tuning)
        self.begin(0)

    def tune(self, tuning: Tuning) -> None:
        """Work with this tuning from now on. The next frame must be a check frame."""
        rig, config = self.rig, self._config
        check_phase_range(tuning.slm1_response, tuning.slm2_response)
        rig.apply(tuning)
        self.tuning = tuning
        self.transmitter = Transmitter(config, tuning.slm1_response, tuning.order)
        self.screen = Canvas(config.slm2, tuning.slm2_response)
        self.interpreter = Interpreter(config, tuning)
        rig.slm1.flat, rig.slm2.flat = self.transmitter.canvas.flat, self.screen.flat

    def begin(self, realization: int) -> None:
        aperture_m, slm2 = self._config.geometry().aperture_m, self._config.slm2
        pitch_m = slm2.pitch_um * 1e-6
        width_m = min(_SCREEN_APERTURES * aperture_m, max(slm2.width_px, slm2.height_px) * pitch_m)
        self._air = Atmosphere(
            self._weather,
            self._config.seed,
            realization,
            Grid.covering(width_m, pitch_m),
            _SCREEN_CYCLES / aperture_m,
        )
        self._step = 0
        self._prepared: dict[int, Real] = {}

    def advance(self, step: int) -> None:
        self._step = step
        self._prepare(step)
        self.screen.draw(self._prepared[step], self.tuning.slm2_centre)
        self.rig.slm2.show(self.screen.frame)

    def change_weather(self, weather: Weather) -> None:
        self._weather = weather
        self._air.change(weather, self._channel_time(self._step))
        self._prepared = {}

    def probe(self, coefficients: Complex) -> Reading:
        launched = self._show(coefficients)
        self._prepare(self._step + 1)  # while the panels settle
        return self._expose(launched, self.interpreter.probe)()

    def score(self, beams: Sequence[Complex]) -> list[Reading]:
        # While one hologram settles, the frame before it is decoded and the one after it drawn.
        readings, decode = [], None
        launched = self.transmitter.draw(beams[0])
        for following in [*beams[1:], None]:
            self.rig.slm1.show(self.transmitter.canvas.frame)
            shown = launched
            if decode is not None:
                readings.append(decode())
            if following is not None:
                launched = self.transmitter.draw(following)
            decode = self._expose(shown, self.interpreter.score)
        return readings if decode is None else [*readings, decode()]

    def vacuum(self) -> Reading:
        self.rig.slm2.show(self.screen.flat)
        return self._expose(self._show(unit_vector(0, 1)), self.interpreter.check)()

    def _show(self, coefficients: Complex) -> Complex:
        launched = self.transmitter.draw(coefficients)
        self.rig.slm1.show(self.transmitter.canvas.frame)
        return launched

    def _expose(self, launched: Complex, interpret: _Interpret) -> Callable[[], Reading]:
        """Take a frame now, and return the call that decodes it."""
        try:
            frame = self.rig.expose()
        except DeviceTimeoutError:
            self._missing += 1
            if self._missing >= _MISSING_IN_A_ROW:
                raise
            return partial(self.interpreter.missing, launched, self.rig.time_s)
        self._missing = 0
        return partial(interpret, launched, frame.pixels, frame.frame_id, self.rig.time_s)

    def _prepare(self, step: int) -> None:
        if step not in self._prepared:
            self._prepared = {step: self._air.phases(self._channel_time(step))[0]}

    def _channel_time(self, step: int) -> float:
        return step * self._config.run.step_ms * 1e-3
