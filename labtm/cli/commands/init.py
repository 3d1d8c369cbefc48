"""`labtm init`."""

from labtm.cli import options as o
from labtm.cli.console import emit
from labtm.files.names import SETTINGS_FILE, output_path


@o.shared_options(*o.BENCH, *o.EXPERIMENT)
def command(
    given: o.GivenSettings,
    out: str = o.option(
        "FILE", "Write the settings to this .toml file, or into this folder.", default="bench.toml"
    ),
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a settings file that lists and explains the settings of a bench."""
    from labtm.config.input_files import check_not_input
    from labtm.config.template import save_config

    settings = given.config()
    path = output_path(out, SETTINGS_FILE, "bench", dated=False)
    check_not_input(path, given.file, settings)
    save_config(settings, path, force)
    emit(
        {"file": path},
        as_json,
        f'Wrote {path}. Edit it, then check it with: labtm doctor --config "{path}"',
    )
