"""The commands that put a controller on a plant."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from momp.cli import options as o

Server = Annotated[
    str | None,
    Option("--url", metavar="URL", help="The server. Default: MOMP_URL, or else the one on this machine."),
]


def session(
    file: o.File,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="What to call it, in lists and wiring files.")
    ] = None,
    live: Annotated[
        bool, Option("--live", metavar="", help="A real plant uses it: it cannot be simulated.")
    ] = False,
    replace: Annotated[
        bool, Option("--replace", metavar="", help="Take the name from the live session that has it.")
    ] = False,
    deadline_ms: Annotated[
        float | None, Option(metavar="MS", help="How long a step may take. Default: 10,000.")
    ] = None,
    url: Server = None,
    rule: o.Rule = None,
    first: o.First = None,
    point: o.Point = None,
    points: o.PointsOfPoint = 50,
    normalize: o.Normalize = False,
    limit: o.Limit = None,
    first_limit: o.FirstLimit = None,
    descent: o.Descent = None,
    allowance: o.Allowance = None,
    envelope: o.Gamma = None,
    state: o.State = None,
    previous_input: o.PreviousInput = None,
    horizon: o.Horizon = None,
    parameter: o.Parameter = None,
    parameters: o.ParameterFile = None,
    start: o.ForecastStart = None,
    every: o.Every = None,
    reuse: o.Reuse = False,
) -> None:
    """Open a session on a server, with the options of `simulate`, and print its id.

    For example: `momp session surge-tank --name tank-1 --live --rule min:calm --allowance 2`
    """
    from momp.cli import actions, files, requests, sessions

    with actions.begin(file, sessions.address(url), reuse=reuse) as work:
        forecasts = files.ParameterFile(parameters, start, every)
        origin = requests.Start(state, previous_input, horizon, parameter, forecasts)
        choice = requests.Choice(
            rule, first, point, points, normalize, limit, first_limit, descent, allowance, envelope
        )
        tuned = requests.tuned(work.document, work.limits, origin, choice)
        sessions.open_one(work, tuned, replace, name=name, live=live, deadline_ms=deadline_ms)


def sessions(url: Server = None, json: o.Json = False) -> None:
    """List your sessions on a server, newest first."""
    from momp.cli import sessions
    from momp.cli.failures import reported

    with reported(json):
        sessions.show_all(url, json)


def connect(
    wiring: Annotated[
        Path, Argument(metavar="WIRING", help="A YAML file that ties names to topics or nodes.")
    ],
    parameters: Annotated[
        Path | None,
        Option(metavar="FILE", help="Forecasts in a CSV file with times. It is read again when it changes."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", metavar="", help="Read and compute on a fork, and write nothing.")
    ] = False,
    samples: Annotated[int | None, Option(min=1, metavar="N", help="Stop after so many samples.")] = None,
    quiet: Annotated[bool, Option("--quiet", metavar="", help="Leave out the line for each sample.")] = False,
) -> None:
    """Run a live session against a plant, over MQTT or OPC UA, until it is stopped."""
    from momp.cli import bridging
    from momp.cli.failures import reported

    with reported():
        bridging.run(wiring, parameters, dry_run, samples, quiet)
