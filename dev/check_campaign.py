"""Puts a campaign on the twin through a bad night, and compares its medians with the truth.

    python dev/check_campaign.py [--realizations 12]

The camera is unplugged at random, the reference tilts by two fringes in the course of the
campaign, and the process is killed halfway and then resumed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import labtm
from drivers import DeviceError
from labtm.cli import main
from labtm.simulation import devices, twin

BENCH = ["--preset", "bench-imperfect", "--seed", "1"]
STEPS, FRINGES, UNPLUGGED_A_FRAME = 50, 2.0, 1 / 600


def run_with_faults(frames_before: int, frames_in_all: int, arguments: list[str]) -> None:
    """The command line, on a twin whose drift goes on through reconnections and restarts."""
    rng, frames = np.random.default_rng(frames_before), frames_before
    capture, render = devices.SimulatedCamera.capture, twin.Twin.render

    def unreliable_capture(camera):
        nonlocal frames
        frames += 1
        if rng.random() < UNPLUGGED_A_FRAME:
            raise DeviceError("The camera was unplugged.", "Plug it in.")
        return capture(camera)

    def drifting_render(self, *frame):
        # The twin's own time starts again with each connection, and a table's would not.
        self._opened_s = self._clock.now() - 3600 * frames / frames_in_all
        return render(self, *frame)

    devices.SimulatedCamera.capture, twin.Twin.render = unreliable_capture, drifting_render
    sys.argv[1:] = arguments
    main()


def steps_in(path: Path) -> int:
    with suppress(labtm.InputError):
        return labtm.load_recording(path, fields=False).sizes["step"]
    return 0


def check(folder: Path, realizations: int) -> None:
    calibration, path = folder / "calibration.h5", folder / "campaign.h5"
    calibrate = [sys.executable, "-m", "labtm", "calibrate", *BENCH, "--out", calibration]
    subprocess.run(calibrate, check=True, capture_output=True)
    steps = 2 * realizations * STEPS
    frames = round(3.2 * steps)

    def start(frames_before, *options):
        faulty = [sys.executable, __file__, "--child", str(frames_before), str(frames)]
        command = [*faulty, "run", *map(str, options), "--out", path, "--json"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    drift = f"simulation.tilt_drift_fringes_per_hour=[{0.8 * FRINGES},{0.6 * FRINGES}]"
    options = [*BENCH, "--calibration", calibration, "--paper", "--realizations", realizations]
    with start(0, *options, "--set", drift, "--set", "campaign.reconnect_wait_s=0") as first:
        while first.poll() is None and steps_in(path) < steps // 2:
            time.sleep(2)
        first.kill()
    with start(round(3.2 * steps_in(path)), "--resume") as second:
        result = json.loads(second.communicate()[0])
    data = labtm.load_recording(path, fields=False)
    reconnections = int((np.diff(data["probe_time_s"].values) < 0).sum()) - 1
    print(f"Complete: {result['complete']}. {result['steps_recorded']} steps recorded, of which")
    print(f"{result['steps_in_doubt']} in doubt and {result['steps_superseded']} superseded.")
    print(f"{reconnections} reconnections, {int(data['calibration'].max())} recalibrations.")
    for case in result["cases"]:
        print(f"{case['case']}: {case['realizations']} realizations")
        for figure in ("eta", "delivered"):
            for beam, measured in case[figure].items():
                true = case[f"{figure}_true"][beam]["median"]
                print(f"  {figure:9} {beam:8} {measured['median']:.3f}, truly {true:.3f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        run_with_faults(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realizations", type=int, default=12)
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary), parser.parse_args().realizations)
