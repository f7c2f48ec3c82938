"""The options of the commands that work on a problem, with their help."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

_START, _CHOICE, _PLANT, _OUTPUT = "Where to start", "How to choose", "The simulated plant", "Output"
_CONTROLLERS = "Which controllers to try"
_FILE_HELP = "A problem in JSON or YAML, or an example's name."


def _option(name: str, metavar: str, panel: str | None, help: str, **more: Any) -> Any:
    return Option(name, metavar=metavar, rich_help_panel=panel, help=help, **more)


def _values(name: str, panel: str, help: str) -> Any:
    return _option(name, "NAME=VALUE", panel, help)


Pairs = list[str] | None

File = Annotated[str, Argument(metavar="FILE", help=_FILE_HELP)]
Url = Annotated[
    str | None, _option("--url", "URL", None, "Let this server do the work. Its key goes in MOMP_API_KEY.")
]
Reuse = Annotated[
    bool, _option("--reuse", "", None, "On a server, take the stored problem that has the same document.")
]
Steps = Annotated[int, _option("--steps", "K", None, "How many steps to take.", min=1)]
Points = Annotated[int, _option("--points", "N", None, "The most points in the front.", min=1)]

State = Annotated[
    Pairs,
    _values("--state", _START, "Replaces entries of the initial state. For a vector: `x=1,2,3` or `x[0]=1`."),
]
PreviousInput = Annotated[Pairs, _values("--previous-input", _START, "What `prev(u)` is at the start.")]
Horizon = Annotated[int | None, _option("--horizon", "N", _START, "Replaces the problem's horizon.", min=1)]
Parameter = Annotated[
    Pairs, _values("--parameter", _START, "A parameter's value, or a forecast such as `price=[0.3,0.4]`.")
]
ParameterFile = Annotated[
    Path | None,
    _option("--parameters", "FILE", _START, "Forecasts by column in a CSV file, or by name in JSON or YAML."),
]
ForecastStart = Annotated[
    str | None, _option("--start", "TIME|now", _START, "Resample the CSV file from this time on.")
]
Every = Annotated[
    str | None, _option("--every", "SPAN", _START, "Resample the CSV file to samples such as `15min`.")
]

Rule = Annotated[
    str | None,
    _option(
        "--rule",
        "RULE",
        _CHOICE,
        "`ideal` (the default), `knee`, `min:NAME`, `weights:NAME=W,...`, `reference:NAME=VALUE,...`, "
        "JSON, or `keep`, which goes on with the first plan's trade-off.",
    ),
]
First = Annotated[str | None, _option("--first", "RULE", _CHOICE, "Another rule for step 0.")]
Point = Annotated[
    int | None,
    _option("--point", "INDEX", _CHOICE, "Start from this point of what `momp front` shows.", min=0),
]
PointsOfPoint = Annotated[
    int, _option("--points", "N", _CHOICE, "With `--point`: the same as for `momp front`.", min=1)
]
Normalize = Annotated[
    bool, _option("--normalize", "", _CHOICE, "`ideal` and `weights` measure objectives by their ranges.")
]
Limit = Annotated[Pairs, _values("--limit", _CHOICE, "An upper limit on an objective, at every step.")]
FirstLimit = Annotated[Pairs, _values("--first-limit", _CHOICE, "The same, at step 0 alone.")]
Descent = Annotated[
    Literal["first", "all", "none"] | None,
    _option("--descent", "first|all|none", _CHOICE, "Which objectives get a guarantee. Default: `first`."),
]
Allowance = Annotated[
    str | None,
    _option(
        "--allowance",
        "NUMBER|auto",
        _CHOICE,
        "Under disturbances, how many times its least the first cost may be, so that the others can gain. "
        "`auto`: what the first plan accepted. Default: `auto` with sensors, else 1.",
    ),
]
Gamma = Annotated[
    str | None, _option("--envelope", "GAMMA", _CHOICE, "The stability condition, such as `2000*r^2`.")
]

ControllerCount = Annotated[
    int | None,
    _option("--points", "N", _CONTROLLERS, "How many to spread over the front. Default: 12.", min=1),
]
Rules = Annotated[
    list[str] | None,
    _option(
        "--rule", "RULE", _CONTROLLERS, "In place of those: a rule as for `simulate`. Repeat it for more."
    ),
]
Allowances = Annotated[
    list[str] | None,
    _option("--allowance", "NUMBER|auto", _CONTROLLERS, "Try each rule with it. Repeat it for more."),
]
SessionFile = Annotated[
    Path | None, _option("--sessions", "FILE", _CONTROLLERS, "A list of sessions' options, in JSON or YAML.")
]

Noise = Annotated[Pairs, _values("--noise", _PLANT, "The standard deviation of the noise on a state.")]
SensorNoise = Annotated[
    Pairs,
    _option(
        "--sensor-noise",
        "NAME=VALUE|all",
        _PLANT,
        "The same for a sensor's readings. `all` gives each sensor the `std` that the problem states.",
    ),
]
Seed = Annotated[int, _option("--seed", "N", _PLANT, "The same seed gives the same noise.", min=0)]
Seeds = Annotated[
    int, _option("--seeds", "N", _PLANT, "How many noise sequences each gets, from `--seed` on.", min=1)
]
PlantParameter = Annotated[
    Pairs,
    _values("--plant", _PLANT, "A parameter's true value or forecast, which the controller does not know."),
]

FileOfFit = Annotated[str | None, Argument(metavar="FILE", help=_FILE_HELP)]
Data = Annotated[
    Path | None, Argument(metavar="DATA", help="A CSV file with a row for each sample.", dir_okay=False)
]
Estimate = Annotated[list[str], _option("--estimate", "NAME,...", None, "The parameters to estimate.")]
Session = Annotated[
    str | None, _option("--session", "NAME|ID", None, "With `--url`: a session, in place of FILE and DATA.")
]
Corrected = Annotated[
    Path | None,
    _option(
        "--write",
        "FILE",
        _OUTPUT,
        "Write the problem with the new values, as .json or .yaml.",
        dir_okay=False,
    ),
]

Include = Annotated[
    list[str] | None,
    _option("--include", "GROUP,...", _OUTPUT, "More columns for JSON and CSV, such as `time,definitions`."),
]
Json = Annotated[bool, _option("--json", "", _OUTPUT, "Print JSON, in the API's shapes.")]
Csv = Annotated[bool, _option("--csv", "", _OUTPUT, "Print CSV.")]
Plot = Annotated[
    Path | None, _option("--plot", "FILE", _OUTPUT, "Also draw it, as .png, .svg or .pdf.", dir_okay=False)
]

Example = Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's document.")]
Yaml = Annotated[bool, _option("--yaml", "", None, "Print or write YAML in place of JSON.")]
Folder = Annotated[
    Path | None, _option("--write", "DIR", None, "Write the documents into this folder.", file_okay=False)
]
