"""Large plants: `column` by collocation beside do-mpc, and a chain of 60 states beside another version."""

import argparse
import time
from pathlib import Path
from statistics import median

import casadi as ca
import numpy as np

from benchmarks import cases
from benchmarks.cases import Case, example_source
from benchmarks.checkouts import here_and_in
from benchmarks.dompc import do_mpc
from benchmarks.engine import Engine
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine.model import Model
from momp_engine.numerics import Array

SAME_STATES = 1e-5
# It runs in each checkout, so it uses only what every version has.
CHAIN = """
from benchmarks import cases, engine
loop = engine.Engine(cases.mass_chain(30)).loop({steps})
print(loop.solve_ms[1:].mean(), loop.stage_costs[:, 0].sum(), loop.failures)
"""


def peer_loop(model: Model, steps: int) -> tuple[Array, Array]:
    """do-mpc with its own Radau collocation, of the same degree: the states, and each step's time."""
    document, plant = model.document, do_mpc.model.Model("continuous", "SX")
    x, u = plant.set_variable("_x", "x", (model.nx, 1)), plant.set_variable("_u", "u", (model.nu, 1))
    plant.set_rhs("x", ca.Function("rate", [*model.stage], [model.right_side])(x, u, model.defaults, 0))
    plant.setup()
    mpc = do_mpc.controller.MPC(plant)
    mpc.settings.n_horizon, mpc.settings.t_step = document.horizon, document.dynamics.dt
    mpc.settings.collocation_deg, mpc.settings.collocation_ni = 3, document.dynamics.substeps
    mpc.settings.store_lagr_multiplier = False
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=model.costs(plant.x["x"], plant.u["u"], model.defaults, 0), mterm=ca.DM(0))
    mpc.set_rterm(u=0)
    for side, bounds in (("lower", model.lower), ("upper", model.upper)):
        mpc.bounds[side, "_x", "x"], mpc.bounds[side, "_u", "u"] = np.split(bounds, [model.nx])
    mpc.setup()
    states, ms = [np.array([*document.flat.initial_state.values()])], []
    mpc.x0, mpc.u0 = states[0], (model.lower + model.upper)[model.nx :] / 2
    mpc.set_initial_guess()
    for _ in range(steps + 1):
        began = time.perf_counter()
        applied = mpc.make_step(states[-1])
        ms.append(1e3 * (time.perf_counter() - began))
        states.append(model.step(states[-1], applied, model.defaults, np.ones(model.nx))[0])
    return np.array(states[:-1]), np.array(ms)


def column(steps: int, repeats: int) -> tuple[float, float]:
    case = Case("column", example_source("column"), {})
    engine, times = Engine(case, options=case.single_objective_options), []
    for _ in range(repeats):
        ours, (states, ms) = engine.loop(steps), peer_loop(engine.controller.problem.model, steps)
        if ours.failures or not np.abs(ours.states - states).max() < SAME_STATES:
            raise SystemExit("column: the closed loops differ, so their times do not compare")
        times.append((ours.solve_ms[1:].mean(), ms[1:].mean()))
    return median(ours for ours, _ in times), median(theirs for _, theirs in times)


def chain(checkout: Path, steps: int, repeats: int) -> tuple[float, float]:
    found = here_and_in(checkout, CHAIN.format(steps=steps), repeats)
    if found[..., 2].any() or not np.allclose(found[:, 0, 1], found[:, 1, 1], rtol=1e-5):
        raise SystemExit("the chain: the closed loops differ, so their times do not compare")
    return median(found[:, 0, 0]), median(found[:, 1, 0])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench large", description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="a checkout of version 0.1.0")
    parser.add_argument("-k", "--steps", type=cases.count, default=20, help="after step 0 (default: 20)")
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="loops for each (default: 3)")
    arguments = parser.parse_args()
    print_machine()
    rows = [("column", "do-mpc", 5, *column(arguments.steps, arguments.repeats))]
    if arguments.against:
        rows.append(
            ("60 states", "the checkout", 4, *chain(arguments.against, arguments.steps, arguments.repeats))
        )
    table = [[plant, peer, ours, theirs] for plant, peer, _, ours, theirs in rows]
    print_table("Mean step, ms", ["plant", "peer", "momp", "the peer"], table)
    print_targets(
        Target(f"{plant}, times as quick as {peer}", theirs / ours, "≥", wanted)
        for plant, peer, wanted, ours, theirs in rows
    )


if __name__ == "__main__":
    main()
