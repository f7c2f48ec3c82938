"""The `momp` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import typer

from momp.cli import service

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (service.serve, service.worker, service.migrate):
    app.command()(command)


def main() -> None:
    app(prog_name="momp")
