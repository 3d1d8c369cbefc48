"""Times compiling and the paper's study in this checkout and in another, in turns.

    python dev/compare_speed.py OTHER_CHECKOUT compile [--rounds 3]
    python dev/compare_speed.py OTHER_CHECKOUT study [--keep FOLDER] [options of `labtm study`]

Both checkouts run on this Python. Compiling is the first `labtm run` with an empty cache, less the
second. The study runs with a filled cache, and the largest difference of its results is given too.
Processor time includes that of the workers; Windows does not report it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

THIS = Path(__file__).resolve().parents[1]


def seconds(checkout: Path, cache: Path, out: Path, *arguments: str) -> np.ndarray:
    """The wall time and the processor time of a command. What it prints goes beside `out`."""
    command = [sys.executable, "-m", "labtm", *arguments, "--out", str(out), "--force"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    began = np.array([time.perf_counter(), sum(os.times()[2:4])])
    with out.with_suffix(".txt").open("w") as log:
        subprocess.run(command, cwd=checkout, env=environment, stdout=log, stderr=log, check=True)
    return np.array([time.perf_counter(), sum(os.times()[2:4])]) - began


def report(title: str, rounds: list[list[np.ndarray]]) -> None:
    """Print the medians of rounds of [other, this] × [wall, processor] seconds."""
    for clock, (other, this) in zip(("wall", "processor"), np.median(rounds, 0).T, strict=True):
        if this:
            times = f"{other:.1f} s there, {this:.1f} s here"
            print(f"{title}, {clock} time: {times}; {other / this:.2f} times as fast")


def compare_compiling(checkouts: list[Path], folder: Path, rounds: int) -> None:
    def compiling(checkout: Path, estimator: str) -> np.ndarray:
        with tempfile.TemporaryDirectory() as cache:
            run = "run", "--steps", "3", "--realizations", "1", "--estimator", estimator
            cold, warm = (seconds(checkout, Path(cache), folder / "run.h5", *run) for _ in range(2))
            return cold - warm

    for estimator in ("rls", "predictive"):
        times = [[compiling(checkout, estimator) for checkout in checkouts] for _ in range(rounds)]
        report(f"Compiling with {estimator}", times)


def compare_studies(checkouts: list[Path], folder: Path, rounds: int, options: list[str]) -> None:
    sides = [
        (c, folder / f"cache-{n}", folder / f"{n}.h5")
        for c, n in zip(checkouts, ("other", "this"), strict=True)
    ]
    for side in sides:
        seconds(*side, "study", "--realizations", "1", "--workers", "1")
    times = [
        [seconds(*side, "study", "--paper", *options) for side in sides] for _ in range(rounds)
    ]
    report("The paper's study", times)
    other, this = (etas(out) for _, _, out in sides)
    differences = abs(other - this)
    print(f"η differs by {np.nanmedian(differences):.0e} (median) to {np.nanmax(differences):.0e}")


def etas(path: Path) -> np.ndarray:
    """Every η in a study's file."""
    with h5py.File(path, locking=False) as file:
        return np.concatenate([case["eta"][:].ravel() for case in file["cases"].values()])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("other", type=Path)
    parser.add_argument("what", choices=["compile", "study"])
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="an existing folder for the results")
    known, study_options = parser.parse_known_args()
    checkouts = [known.other.resolve(), THIS]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(tempfile.mkdtemp(dir=known.keep or temporary)).resolve()
        if known.what == "compile":
            compare_compiling(checkouts, folder, known.rounds)
        else:
            compare_studies(checkouts, folder, known.rounds, study_options)


if __name__ == "__main__":
    main()
