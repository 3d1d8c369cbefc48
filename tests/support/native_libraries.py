"""Compiles the GenTL producers that the camera tests load. It needs only the standard library.

The tests call it themselves. To build for another system, such as Windows under Wine, run

    python native_libraries.py FOLDER x86_64-w64-mingw32-gcc

and give FOLDER to the tests in the environment variable LABTM_TEST_LIBRARIES.
"""

import subprocess
import sys
from pathlib import Path

BUILDS = {
    "working": [],
    "foreign": ['-DMAKER="Another Maker"'],  # offers a camera that is not its maker's
    "failing": ["-DFAILS"],  # returns an error when asked for cameras
    "crashing": ["-DCRASHES"],  # ends the process when asked for cameras
    "dependent": ["-DNEEDS_HELPER"],  # needs the library that lies beside it
}


def build_all(folder, compiler):
    """Make FOLDER/BUILD/virtual.cti for each build. "library" is a library but no producer."""
    machine = subprocess.check_output([compiler, "-dumpmachine"], text=True)
    helper = folder / "dependent" / ("helper.dll" if "mingw" in machine else "libhelper.so")
    source = folder / "helper.c"
    folder.mkdir(parents=True, exist_ok=True)
    source.write_text("int helper(void) { return 0; }\n")

    def compile_library(target, *arguments):
        target.parent.mkdir(exist_ok=True)
        subprocess.run(
            [compiler, "-shared", "-fPIC", "-Wall", "-o", target, *arguments], check=True
        )

    compile_library(helper, source, f"-Wl,-soname,{helper.name}")
    compile_library(folder / "library" / "virtual.cti", source)
    for name, flags in BUILDS.items():
        linked = [helper] if name == "dependent" else []
        producer = Path(__file__).with_name("producer.c")
        compile_library(folder / name / "virtual.cti", producer, *flags, *linked)


if __name__ == "__main__":
    build_all(Path(sys.argv[1]), sys.argv[2])
