"""Redraws the numerical figures of the paper that momp implements. It needs matplotlib, and no server.

    python examples/paper_figures.py [FOLDER]

`reactor` is the model as the paper prints it, which its figures were computed with.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from momp import Trajectory
from momp_engine import Controller, FrontOptions, Options, compute_front, load_problem, read_document
from momp_engine.examples import example_files
from momp_engine.requests import IdealRule, MinRule

# The paper's first plans: problem, horizon, the objective that is minimised, and limits on the others.
STARTS = {
    "N = 5": ("reactor", 5, "economic", {"tracking": 54.034}),
    "N = 15": ("reactor", 15, "economic", {"tracking": 408.459}),
    "red": ("reactor", 5, "economic", {"tracking": 76.064}),
    "blue": ("reactor", 5, "economic", {"tracking": 182.852}),
    "three": ("reactor-three", 15, "economic", {"tracking": 317.827, "effort": 1969.311}),
    "growth": ("growth", 10, "utility", {"tracking": 7.892}),
}
RULES = {"ideal": "tab:green", "min 1": "tab:blue", "min 2": "tab:red"}
STEPS = 100


@cache
def problem(name):
    return load_problem(read_document(example_files()[name]))


class Loop:
    """A closed loop, as arrays. `descent` is "first" for the paper's Algorithm 1, and "all" for 2."""

    def __init__(self, name, options, count=STEPS):
        self.controller = Controller(problem(name), options)
        memory, self.steps = self.controller.start(), []
        for _ in range(count):
            step, memory = self.controller.step(memory)
            self.steps.append(step)
        columns = Trajectory.of(self.steps)
        self.states = {name: np.array(values) for name, values in columns.states.items()}
        self.k = np.arange(1, count + 1)
        self.totals = np.cumsum([*columns.stage_costs.values()], axis=1)
        self.plans = np.array([*columns.objectives.values()]).T
        self.steady = [account.steady for account in self.controller.performance(memory).objectives.values()]

    def front(self, k):
        options = self.controller.front_options(self.steps[k], points=40)
        return compute_front(self.controller.problem, options, self.steps[k].bounds)


@cache
def loop(start, descent, rule="ideal", count=STEPS):
    name, horizon, objective, limits = STARTS[start]
    names = problem(name).document.objective_names
    selection = IdealRule() if rule == "ideal" else MinRule(objective=names[int(rule[-1]) - 1])
    first = MinRule(objective=objective, limits=limits)
    return Loop(name, Options(horizon=horizon, descent=descent, first=first, selection=selection), count)


def draw_front(axes, front, title):
    values = np.array([[*point.objectives.values()] for point in front.points])
    allowed = np.array([point.allowed for point in front.points])
    axes.plot(*values[~allowed].T, ".", color="silver")
    axes.plot(*values[allowed].T, ".", color="black")
    for draw, bound in zip((axes.axvline, axes.axhline), front.bounds.values(), strict=False):
        if bound is not None:
            draw(bound, color="grey", linestyle="--", linewidth=1)
    axes.set(xlabel="$J_1^N$", ylabel="$J_2^N$", title=title)


def zoom_to_allowed(axes, front):
    allowed = np.array([[*point.objectives.values()] for point in front.points if point.allowed])
    margin = np.ptp(allowed, axis=0) / 5
    across, up = zip(allowed.min(0) - margin, allowed.max(0) + margin, strict=True)
    axes.set(xlim=across, ylim=up, title=f"{axes.get_title()}, the allowed part")


def draw_states(axes, closed, title):
    for name, values in closed.states.items():
        axes.plot(values, label=f"${name}$")
    axes.axhline(0.5, color="grey", linestyle="--", linewidth=1)
    axes.set(xlabel="k", ylabel="mol/L", title=title)


def draw_choices(axes, start, k, count=STEPS):
    for (rule, colour), size in zip(RULES.items(), (11, 8, 5), strict=True):
        axes.plot(*loop(start, "all", rule, count).plans[k], "o", color=colour, markersize=size, label=rule)


def over_steps(axes, ylabel, title=""):
    axes.set(xlabel="k", ylabel=ylabel, title=title)


def descent_bounds(panels):
    """What the descent bounds leave of the reactor's second front"""
    for axes, descent, number in zip(panels(1, 2), ("first", "all"), (1, 2), strict=True):
        draw_front(axes, loop("N = 5", descent).front(1), f"Algorithm {number}")


def horizons(panels):
    """Algorithm 1 on the reactor, with two horizons"""
    short, long, *averages = panels(2, 2)
    for axes, start in ((short, "N = 5"), (long, "N = 15")):
        closed = loop(start, "first")
        draw_states(axes, closed, start)
        for average, total in zip(averages, closed.totals, strict=True):
            average.plot(closed.k, total / closed.k, label=start)
    for i, axes in enumerate(averages):
        axes.axhline(closed.steady[i], color="black", linestyle="--", label="steady state")
        over_steps(axes, f"average of $J_{i + 1}$")


def first_choice(panels):
    """The first plan fixes the guarantee"""
    front, first, second = panels(1, 3)
    draw_front(front, compute_front(problem("reactor"), FrontOptions(points=40)), "the first front")
    for colour in ("red", "blue"):
        closed = loop(colour, "first")
        front.plot(*closed.plans[0], "o", color=colour)
        first.plot(closed.k[:30], closed.totals[0][:30], color=colour)
        first.axhline(closed.plans[0][0], color=colour, linestyle="--", label="bound")
        second.plot(closed.k, loop(colour, "all").totals[1], color=colour)
    over_steps(first, "$J_1^k$", "Algorithm 1")
    over_steps(second, "$J_2^k$", "Algorithm 2")


def stability(panels):
    """The nearer the start, the lower the peak (N = 15)"""
    [axes] = panels(1, 1)
    # The paper does not print these starts. The envelope is its stability condition, with a γ of our choice.
    for share in (1, 0.5, 0.25, 0.1):
        state = {"c_A": 0.5 - 0.1 * share, "c_B": 0.5 - 0.3 * share}
        closed = Loop("reactor", Options(horizon=15, initial_state=state, envelope={"gamma": "4000*r^2"}), 60)
        distance = np.hypot(closed.states["c_A"] - 0.5, closed.states["c_B"] - 0.5)
        axes.plot(distance, label="c(0) = ({c_A:g}, {c_B:g})".format(**state))
    over_steps(axes, r"$\|c(k) - c^e\|$")


def second_objective(panels):
    """Algorithm 2 bounds the second objective too (N = 5)"""
    [axes] = panels(1, 1)
    closed = loop("N = 5", "all")
    bound = closed.plans[0][1] + (closed.k - 5) * closed.steady[1] + closed.k / 5
    axes.plot(closed.k, closed.totals[1], label="closed loop")
    axes.plot(closed.k[4:], bound[4:], "--", label="estimate, with δ(5) = 1/5")
    over_steps(axes, "$J_2^k$")


def three_objectives(panels):
    """Algorithm 2 on the reactor with three objectives (N = 15)"""
    grid, closed = panels(3, 3), loop("three", "all")
    for axes, (name, values) in zip(grid, closed.states.items(), strict=False):
        axes.plot(values)
        over_steps(axes, f"${name}$")
    grid[2].plot([step.input["u"] for step in closed.steps])
    over_steps(grid[2], "u")
    for i, total in enumerate(closed.totals):
        grid[3 + i].plot(closed.k, total / closed.k)
        grid[3 + i].axhline(closed.steady[i], color="black", linestyle="--", label="steady state")
        over_steps(grid[3 + i], f"average of $J_{i + 1}$")
        grid[6 + i].plot(closed.k, total)
        over_steps(grid[6 + i], f"$J_{i + 1}^k$")
    grid[6].axhline(closed.plans[0][0], color="black", linestyle="--", label="bound")


def rule_fronts(panels):
    """What three rules choose from, after the same first plan"""
    first, second, close, *sixth = panels(2, 3)
    closed = loop("N = 5", "all")
    draw_front(first, closed.front(0), "k = 0")
    first.plot(*closed.plans[0], "o", color="tab:orange", label="first plan")
    front = closed.front(1)
    for axes in (second, close):
        draw_front(axes, front, "k = 1")
        draw_choices(axes, "N = 5", 1)
    zoom_to_allowed(close, front)
    for axes, rule in zip(sixth, RULES, strict=True):
        front = loop("N = 5", "all", rule).front(6)
        draw_front(axes, front, f"k = 6 under {rule}")
        axes.plot(*loop("N = 5", "all", rule).plans[6], "o", color=RULES[rule], markersize=9)
        zoom_to_allowed(axes, front)


def rule_loops(panels):
    """The reactor under three rules"""
    grid = panels(2, 2)
    for rule, colour in RULES.items():
        closed = loop("N = 5", "all", rule)
        for axes, values in zip(grid, [*closed.states.values(), *closed.totals], strict=True):
            axes.plot(values, color=colour, label=rule)
    for axes, label in zip(grid, ("$c_A$", "$c_B$", "$J_1^k$", "$J_2^k$"), strict=True):
        over_steps(axes, label)


def growth(panels):
    """In the growth model the bounds leave one plan, so the rule does not matter"""
    front, states = panels(1, 2)
    draw_front(front, loop("growth", "all", count=30).front(1), "k = 1")
    draw_choices(front, "growth", 1, count=30)
    for rule, style in zip(RULES, ("-", "--", ":"), strict=True):
        states.plot(loop("growth", "all", rule, 30).states["x"], style, color=RULES[rule], label=rule)
    over_steps(states, "x")


FIGURES = (
    *(descent_bounds, horizons, first_choice, stability, second_objective),
    *(three_objectives, rule_fronts, rule_loops, growth),
)


def save(draw, file):
    figure = Figure(layout="constrained")

    def panels(rows, columns):
        figure.set_size_inches(max(4.2 * columns, 6), 3.2 * rows + 0.6)
        return list(figure.subplots(rows, columns, squeeze=False).flat)

    draw(panels)
    figure.suptitle(draw.__doc__)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=4)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    figure.savefig(file, dpi=100)


def main(folder="figures"):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, draw in enumerate(FIGURES, 1):
        file = Path(folder, f"{number}-{draw.__name__.replace('_', '-')}.png")
        save(draw, file)
        print(file)


if __name__ == "__main__":
    main(*sys.argv[1:2])
