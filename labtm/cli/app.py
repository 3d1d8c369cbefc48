"""Collects the commands, and turns every expected failure into a message and an exit code."""

import os
import pkgutil
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from labtm.cli import commands
from labtm.cli.console import (
    DEVICE_FAULT,
    INTERRUPTED,
    USER_MISTAKE,
    fail,
    log_to_terminal,
    spell_out_missing_symbols,
)
from labtm.cli.stopping import endings_as_ctrl_c
from labtm.errors import InputError
from labtm.name_clashes import prefer_own_packages
from labtm.version import VERSION


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(_explained(command))
    return app


def main() -> None:
    """Run the command line. Without a command, open the window."""
    prefer_own_packages()
    # The matrices are small, so BLAS threads cost more than they give, and they would make the last
    # digits depend on the machine.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    spell_out_missing_symbols()
    arguments = sys.argv[1:]
    if not arguments or (arguments[0][:2] == "--" and arguments[0] not in ("--help", "--version")):
        arguments = ["gui", *arguments]
    with endings_as_ctrl_c():
        build_app()(arguments, prog_name="labtm")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"labtm {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, help="Print labtm's version and exit."),
    ] = False,
) -> None:
    """Estimate a turbulent channel's transmission matrix in real time, and shape a beam with it.

    Without a command, labtm opens its window. `labtm COMMAND --help` explains a command.
    """


def _explained(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def explained(**options: Any) -> None:
        from drivers import DeviceError
        from labtm.files.names import expand_home
        from labtm.formats import is_out_of_memory, out_of_memory

        # Windows' shells leave ~ as it is, and so do the others in --out=~/name.
        options = {k: expand_home(v) if isinstance(v, Path) else v for k, v in options.items()}
        log_to_terminal()
        as_json = options.get("as_json", False)
        try:
            command(**options)
        except InputError as error:
            fail(error.cause, error.remedy, USER_MISTAKE, as_json)
        except DeviceError as error:
            fail(error.cause, error.remedy, DEVICE_FAULT, as_json)
        except KeyboardInterrupt:
            fail("Interrupted.", "", INTERRUPTED, as_json)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            shortage = out_of_memory("for this command")
            fail(shortage.cause, shortage.remedy, USER_MISTAKE, as_json)

    return explained
