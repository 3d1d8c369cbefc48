"""`labtm init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labtm.cli import options as o
from labtm.cli.console import emit


@o.shared_options(*o.BENCH, *o.EXPERIMENT)
def command(
    given: o.GivenSettings,
    out: Annotated[Path, Option("--out", metavar="FILE", help="Where to write.")] = Path(
        "bench.toml"
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a commented bench.toml that lists every setting."""
    from labtm.config.template import save_config

    settings = given.config()
    save_config(settings, out, force)
    emit({"file": out}, as_json, f'Wrote {out}. Edit it, then: labtm doctor --config "{out}"')
