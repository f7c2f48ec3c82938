"""Calls the command line in this process."""

import json
from pathlib import Path

from typer.testing import CliRunner

from momp.cli import app


def write(name, data):
    Path(name).write_text(json.dumps(data))


def momp(line, *more, code=0):
    result = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def answer(line, *more, code=0):
    return json.loads(momp(line, *more, "--json", code=code).stdout)
