"""`labtm benchmark`."""

import os
import platform
from collections.abc import Iterator, Mapping
from typing import Any

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.tasks.tables import render_table
from labtm.tasks.user import progress_bar


@o.shared_options(*o.BENCH, "modes", "estimator")
def command(
    given: o.GivenSettings,
    steps: int = o.option(
        "INTEGER", "The number of steps to time.", min=20, max=1_000_000, default=20_000
    ),
    out: str | None = o.option("FILE", "Also write the result to this JSON file."),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure how fast labtm runs on this computer.

    This times each part of a step, and compares it with plain NumPy and, if they are installed,
    with polanalyser, qpretrieve, hcipy and pyRTC. No real device is used.
    """
    import json

    from threadpoolctl import threadpool_limits

    from calibration.procedure import calibrate
    from labtm.benchmark.control import benchmark_parts, benchmark_steps
    from labtm.benchmark.lenslets import benchmark_lenslets
    from labtm.benchmark.link_loop import benchmark_link_loop
    from labtm.benchmark.off_axis import benchmark_off_axis
    from labtm.benchmark.overhead import benchmark_overhead
    from labtm.benchmark.scaling import benchmark_scaling
    from labtm.benchmark.simulation import benchmark_study, benchmark_twin
    from labtm.benchmark.workload import make_workload
    from labtm.config.input_files import check_not_input
    from labtm.files.names import JSON_FILE, output_path
    from labtm.files.output import atomic_write, check_output

    settings = given.config()
    path = None if out is None else output_path(out, JSON_FILE, "benchmark")
    if path is not None:
        check_not_input(path, given.file, settings)
        check_output(path, force)
    result: dict[str, Any] = {
        "computer": f"{platform.platform()}, {platform.machine()}, {os.cpu_count()} cores",
        "python": platform.python_version(),
    }
    work = make_workload(settings)
    parts = (
        lambda: benchmark_steps(work, steps),
        lambda: benchmark_link_loop(
            work, max(20, steps // 2), lambda rig, config: calibrate(rig, config).calibration
        ),
        lambda: benchmark_parts(work, min(200, max(10, steps // 20))),
        lambda: benchmark_off_axis(min(2000, steps // 2)),
        lambda: benchmark_lenslets(work, min(2000, steps // 2)),
        lambda: {"scaling": benchmark_scaling(min(500, steps // 20))},
        lambda: benchmark_twin(settings, min(200, steps // 20)),
        lambda: benchmark_overhead(work, min(20, 1 + steps // 200)),
        lambda: benchmark_study(min(200, steps // 20)),
    )
    with threadpool_limits(1), progress_bar("Timing", len(parts)) as advance:
        for done, part in enumerate(parts, 1):
            result |= part()  # type: ignore[no-untyped-call]
            advance(done)
    if path is not None:
        with atomic_write(path, force) as temporary:
            temporary.write_text(json.dumps(result, indent=2), encoding="utf-8")
    emit(result, as_json, describe(result))


def describe(result: Mapping[str, Any]) -> str:
    def row(name: str, timing: Mapping[str, float] | None, over: str = "") -> list[str]:
        if timing is None:
            return [name, "-", "-", "not installed; pip install it to compare"]
        base = result["stages_us"]["decode"] if over == "decode" else result.get(f"{over}_us")
        ratio = (
            f"{timing['median'] / base['median']:.3g} x {over.replace('_', ' ')}" if base else ""
        )
        return [name, f"{timing['median']:.0f}", f"{timing['p99']:.0f}", ratio]

    def link_rows(prefix: str, words: str) -> Iterator[list[str]]:
        for name, link in result[f"{prefix}_us"].items():
            ratio = f"{result[f'{prefix}_copy_ratio'][name]:.3g} x copy"
            yield [*row(f"link's period, {name}{words}", link["period"])[:3], ratio]
            yield row("  latency", link["latency"])

    rows = [
        *link_rows("link_loop", ""),
        *link_rows("overlapped_link_loop", ", overlapped"),
        *(
            row(f"whole step, {probing} probes{bench}", timing, "copy")
            for key, bench in (("whole_step_us", ""), ("calibrated_whole_step_us", ", calibrated"))
            for probing, timing in result[key].items()
        ),
        row("control step", result["step_us"], "copy"),
        *(row(f"  {name}", timing) for name, timing in result["stages_us"].items()),
        row("control step in NumPy", result["numpy_step_us"], "step"),
        row("predictive control step, 36 modes", result["predictive_step_us"], "copy"),
        *(row(f"  {name}", timing) for name, timing in result["predictive_stages_us"].items()),
        row("copy of the frame", result["copy_us"]),
        row("polanalyser, mosaic to Stokes", result["polanalyser_us"], "decode"),
        [
            *row("decoding an off-axis frame", result["off_axis_us"])[:3],
            f"{result['off_axis_copy_ratio']:.3g} x copy",
        ],
        row("qpretrieve, that frame to a field", result["qpretrieve_us"], "off_axis"),
        [
            *row("32x32 lenslets to a field and eta", result["lenslets_us"])[:3],
            f"{result['lenslets_copy_ratio']:.3g} x copy",
        ],
        row("hcipy, those to slopes", result["hcipy_lenslets_us"], "lenslets"),
        row("pyRTC (pyrtcao), those to slopes", result["pyrtc_lenslets_us"], "lenslets"),
        row("scoring a beam", result["scoring_us"]),
        row("recording a step, in the loop", result["recording_us"]),
        row("study step", result["study_step_us"]),
        row("study step in hcipy", result["hcipy_step_us"], "study_step"),
    ]
    growth = [
        [
            case["case"],
            *(f"{t['median']:.0f}" for t in (case["step_us"], *case["stages_us"].values())),
        ]
        for case in result["scaling"]
    ]
    return "\n\n".join(
        [
            render_table(
                f"{result['computer']}; times in us:", ["", "median", "p99", "ratio"], rows
            ),
            render_table("Growth, median us:", ["", "step", *result["stages_us"]], growth),
            f"The control step's median was {result['step_us']['fastest_round']:.0f} us in its "
            f"fastest round and {result['step_us']['slowest_round']:.0f} us in its slowest.\n"
            f"Writing a step to disk takes {result['recording_us']['mean_to_disk']:.0f} us, on its "
            "own thread.\n"
            f"The simulated bench does {result['twin_steps_per_s']:.0f} steps a second.\n"
            f"With panels that need 50 ms, the loop adds {result['loop_overhead']:.1%}.",
        ]
    )
