"""The `momp` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
from typing import Annotated

from typer import Exit, Option, Typer

from momp.cli import commands, live, service

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Try `momp examples`, `momp front surge-tank` and `momp tune surge-tank --noise level=0.05`.",
)
for command in (
    commands.examples,
    commands.check,
    commands.front,
    commands.simulate,
    commands.tune,
    commands.fit,
):
    app.command(rich_help_panel="Work on a problem")(command)
for live_command in (live.session, live.sessions, live.connect):
    app.command(rich_help_panel="Control a plant")(live_command)
for service_command in (service.serve, service.worker, service.migrate):
    app.command(rich_help_panel="Run the service")(service_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("momp", version("momp"))
        raise Exit


@app.callback()
def _momp(
    version: Annotated[
        bool,
        Option(
            "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Multiobjective model predictive control: see the trade-offs, choose one, and run the controller."""


def main() -> None:
    gc.set_threshold(10_000)  # Else a sixth of the time to load the libraries goes to walking them.
    app(prog_name="momp")
