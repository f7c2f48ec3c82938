"""Results as pictures. Matplotlib is an extra, so it is imported only when one is asked for."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import accumulate, combinations, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli import sensors
from momp.cli.targets import require_target
from momp.client.records import Trajectory
from momp_engine.document import Document, Element
from momp_engine.document.outline import by_vector, whole
from momp_engine.errors import Fault, InvalidInput
from momp_engine.results import Account, Front, Performance, Study, StudyPoint
from momp_engine.validation.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_STATES, _MOST_INPUTS, _MOST_PAIRS, _MOST_LABELS = 8, 4, 15, 10
_MOST_PARAMETERS, _MOST_COLOURS = 4, 6
_INPUT: dict[str, Any] = {"color": "tab:green", "linewidth": 1.5}
_MARKS = {"fallback": "tab:orange", "relaxed": "tab:red"}
_VIEWS: dict[str, dict[str, Any]] = {
    "true": {"color": "black", "linestyle": "--", "linewidth": 1},
    "estimated": {"color": "tab:blue"},
    "measured": {"color": "tab:grey", "linestyle": "", "marker": ".", "markersize": 4, "zorder": 1},
}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name with dollar signs in it is no formula.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
}


def require(file: Path) -> None:
    require_target(file, "--plot", _SUFFIXES)
    if find_spec("matplotlib") is None:
        cause = "plots need matplotlib: install it beside momp, or install momp with its extra 'plot'"
        raise InvalidInput([Fault("--plot", cause)])


def front(file: Path, document: Document, found: Front) -> None:
    """A panel for each pair of objectives, with the points' numbers."""
    pairs = _pairs(document)
    with _panels(file, document, "Pareto front", len(pairs)) as panels:
        for axes, pair in zip(panels, pairs, strict=True):
            across, up = ([point.objectives[name] for point in found.points] for name in pair)
            axes.scatter(across, up, s=18)
            axes.set(xlabel=printable(pair[0], 40), ylabel=printable(pair[1], 40))
            axes.locator_params(axis="x", nbins=5)
            _number(axes, list(enumerate(zip(across, up, strict=True))), _MOST_LABELS)


def study(file: Path, document: Document, found: Study) -> None:
    """The same for mean costs, with their spread. A single objective is drawn over the points' numbers."""
    # The costs of a plant that runs off would push all others into a corner.
    numbered = dict(enumerate(found.points))
    shown = {index: point for index, point in numbered.items() if point.verdict != "diverging"} or numbered
    title = "closed-loop costs" + (", without those that diverge" if len(shown) < len(numbered) else "")
    pairs = _pairs(document)
    with _panels(file, document, title, len(pairs)) as panels:
        for axes, (across, up) in zip(panels, pairs, strict=True):
            _controllers(axes, shown, None if across == up else across, up)


def _controllers(axes: "Axes", points: dict[int, StudyPoint], across: str | None, up: str) -> None:
    places = {n: (p.objectives[across] if across else n, p.objectives[up]) for n, p in points.items()}
    kinds = set()
    for index, point in points.items():
        label = ("efficient" if point.efficient else "dominated") + ", with violations" * bool(
            point.violations
        )
        axes.errorbar(
            *places[index],
            xerr=point.spread[across] if across else None,
            yerr=point.spread[up],
            fmt="^" if point.violations else "o",
            color="tab:blue" if point.efficient else "tab:grey",
            elinewidth=0.8,
            label=None if label in kinds else label,
        )
        kinds.add(label)
    true = {n: costs for n, point in points.items() if (costs := point.plant_objectives)}
    if true:
        spots = {n: (costs[across] if across else n, costs[up]) for n, costs in true.items()}
        axes.plot(*zip(*spots.values(), strict=True), "x", color="black", label="of the true states")
        _number(axes, list(spots.items()), 2 * _MOST_LABELS)
    axes.set_xlabel(f"mean {printable(across, 35)}" if across else "point")
    axes.set_ylabel(f"mean {printable(up, 35)}")
    axes.locator_params(axis="x", nbins=5, integer=not across, min_n_ticks=1)
    axes.legend()
    _number(axes, list(places.items()), 2 * _MOST_LABELS)


def _pairs(document: Document) -> list[tuple[str, str]]:
    names = document.objective_names
    return list(islice(combinations(names, 2), _MOST_PAIRS)) or [(names[0], names[0])]


def _number(axes: "Axes", places: list[tuple[int, tuple[float, float]]], most: int) -> None:
    for index, place in places[:: math.ceil(len(places) / most)]:
        axes.annotate(str(index), place, (4, 4), textcoords="offset points")


def simulation(file: Path, document: Document, trajectory: Trajectory, performance: Performance) -> None:
    """A panel for each state, measured definition, parameter that is estimated, input and objective.

    A vector's elements share one.
    """
    views, flat = sensors.views(document, trajectory), document.flat
    states = list(islice(by_vector(views).values(), _MOST_STATES))
    parameters = list(islice(document.estimator.parameters, _MOST_PARAMETERS))
    inputs = list(islice(by_vector(flat.inputs).values(), _MOST_INPUTS))
    count = len(states) + len(parameters) + len(inputs) + len(document.objectives)
    with _panels(file, document, f"closed loop, plant {performance.health.verdict}", count) as panels:
        free = iter(panels)
        for names, axes in zip(states, free, strict=False):
            for name, style in _styles(axes, names):
                if flat.sensors:
                    _estimate(axes, trajectory.k, views[name], style)
                else:
                    axes.plot(trajectory.k, trajectory.states[name], **style)
            _variable(axes, names, flat.states)
        for name, axes in zip(parameters, free, strict=False):
            axes.plot(trajectory.k, (trajectory.parameters or {})[name])
            _variable(axes, [name], {})
        for names, axes in zip(inputs, free, strict=False):
            for name, style in _styles(axes, names):
                axes.stairs(trajectory.inputs[name], baseline=None, **_INPUT | style)
            _mark_steps(axes, trajectory, trajectory.inputs[names[0]])
            _variable(axes, names, flat.inputs)
        for name, axes in zip(document.objective_names, free, strict=True):
            costs = trajectory.stage_costs[name][performance.since :]
            _total(axes, name, costs, performance.since, performance.objectives[name])
        for axes in panels:
            axes.set_xlabel("step")
            axes.locator_params(axis="x", integer=True)


def _styles(axes: "Axes", names: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A few elements get colours and labels of their own, and many get a bar of colours."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    if len(names) <= _MOST_COLOURS:
        for index, name in enumerate(names):
            yield name, {} if name == whole(name) else {"color": f"C{index}", "label": printable(name, 40)}
        return
    indices = [int(name.partition("[")[2][:-1]) for name in names]
    low, high = min(indices), max(indices)
    colours = ScalarMappable(Normalize(low, high), "viridis")
    axes.figure.colorbar(colours, ax=axes, label="element", ticks=MaxNLocator(integer=True))
    for name, index in zip(names, indices, strict=True):
        yield name, {"color": colours.cmap((index - low) / (high - low)), "label": None, "linewidth": 1}


def _estimate(axes: "Axes", steps: list[int], views: sensors.Views, style: dict[str, Any]) -> None:
    """An element's `style` colours its estimate and its readings. The legend has each other kind once."""
    for kind, values in views._asdict().items():
        if any(value is not None for value in values):
            is_new = not any(line.get_label() == kind for line in axes.lines)
            own: dict[str, Any] = {"label": kind if is_new else None} | _VIEWS[kind]
            if kind == "estimated":
                own |= style
            elif kind == "measured" and style:
                own["color"] = style["color"]
            axes.plot(steps, [math.nan if v is None else v for v in values], **own)


def _variable(axes: "Axes", names: list[str], variables: Mapping[str, Element]) -> None:
    elements = [variables.get(name, Element()) for name in names]
    name, unit = whole(names[0]), elements[0].unit
    axes.set_ylabel(printable(f"{name} ({unit})" if unit else name, 40))
    view = axes.get_ylim()
    for bound in {bound for each in elements for bound in (each.min, each.max) if bound is not None}:
        axes.axhline(bound, color="grey", linestyle=":")
    axes.set_ylim(view)  # A distant bound must not flatten the curve.
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _mark_steps(axes: "Axes", trajectory: Trajectory, values: list[float]) -> None:
    for status, colour in _MARKS.items():
        if steps := [k for k in trajectory.k if trajectory.status[k] == status]:
            axes.scatter(steps, [values[k] for k in steps], s=14, color=colour, label=status, zorder=3)


def _total(axes: "Axes", name: str, costs: list[float], since: int, account: Account) -> None:
    end = since + len(costs)
    axes.plot(range(since, end + 1), [0, *accumulate(costs)], color="tab:purple")
    axes.set_ylabel(f"total {printable(name, 34)}")
    if account.ceiling is not None:
        label = f"ceiling, raised by {account.raised:.3g}" if account.raised else "ceiling"
        axes.plot(end, account.ceiling, "v", color="black", label=label)
        axes.legend()


@contextmanager
def _panels(file: Path, document: Document, what: str, count: int) -> Iterator[Sequence["Axes"]]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        size = (7, 5) if count == 1 else (4.2 * columns, 3.2 * rows + 0.3)
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(f"{printable(document.name, 60)}: {what}" if document.name else what)
        yield [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
        figure.savefig(file, dpi=130)
