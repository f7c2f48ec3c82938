"""Draws the README's picture: what a calm outflow costs the level of `surge-tank`, in closed loop."""

import sys

import matplotlib.pyplot as plt

from momp import Trajectory
from momp_engine import (
    Controller,
    Options,
    Scenario,
    StudyOptions,
    compute_study,
    load_problem,
    read_document,
)
from momp_engine.examples import example_files

STEPS, NOISE = 100, {"std": {"level": 0.05}}
SHOWN = {0: ("hold the level", "#d1495b"), 1: ("a compromise", "#00798c"), 3: ("spare the valve", "#edae49")}


def closed_loop(problem, options):
    controller, steps = Controller(problem, Options(**options)), []
    memory = controller.start()
    for _ in range(STEPS):
        step, memory = controller.step(memory, controller.simulate(memory, Scenario(disturbance=NOISE)))
        steps.append(step)
    return Trajectory.of(steps)


def main(file):
    tank = load_problem(read_document(example_files()["surge-tank"]))
    points = compute_study(tank, StudyOptions(steps=STEPS, points=4, disturbance=NOISE)).points
    layout = [["front", "level"], ["front", "outflow"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(10, 3.4), width_ratios=[1, 2], layout="constrained")
    costs = [[point.objectives[name] for point in points] for name in ("level", "calm")]
    axes["front"].plot(*costs, "o-", color="0.7")
    for index, (label, colour) in SHOWN.items():
        loop = closed_loop(tank, points[index].options)
        axes["front"].plot(costs[0][index], costs[1][index], "o", color=colour, markersize=10, label=label)
        axes["level"].plot(loop.states["level"], color=colour)
        axes["outflow"].plot(loop.inputs["outflow"], color=colour, drawstyle="steps-post")
    axes["front"].set(xlabel="cost of the level's error", ylabel="cost of a restless outflow")
    axes["front"].legend(frameon=False)
    axes["level"].set(ylabel="level", xticklabels=[])
    axes["outflow"].set(ylabel="outflow", xlabel="sample")
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "trade-off.png")
