"""do-mpc on the first objective alone, with the same discrete model and terminal condition."""

import time
import warnings
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.cases import Case
from benchmarks.loops import Loop
from benchmarks.plant import Plant
from momp_engine.numerics import Array

with warnings.catch_warnings(action="ignore"):  # It announces each optional feature that is not installed.
    import do_mpc
# It calls NumPy on CasADi values, and CasADi remarks on that in twenty lines.
warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)


class DoMpc:
    def __init__(self, case: Case) -> None:
        self.plant = Plant(case.problem())
        began = time.perf_counter()
        self._mpc = controller_of(self.plant)
        self.setup_seconds = time.perf_counter() - began

    def loop(self, steps: int) -> Loop:
        plant, mpc = self.plant, self._mpc
        mpc.reset_history()
        mpc.x0, mpc.u0 = plant.initial, plant.u_steady
        mpc.set_initial_guess()
        state, states, inputs, wall_ms, failures = plant.initial, [], [], [], 0
        for _ in range(steps + 1):
            began = time.perf_counter()
            applied = mpc.make_step(state)
            wall_ms.append(1e3 * (time.perf_counter() - began))
            failures += not mpc.solver_stats["success"]  # It returns an input either way.
            states.append(state)
            inputs.append(applied.ravel())
            state = plant.advance(state, applied).full().ravel()
        declared = np.array(states)[:, : plant.declared]
        return Loop(declared, plant.stage_costs(states, inputs), np.array(wall_ms), failures=failures)


class DoMpcWithMhe(DoMpc):
    """With do-mpc's moving-horizon estimator. It has no biases, which makes its problem the smaller one."""

    def __init__(self, case: Case, sensors: dict[str, float], window: int) -> None:
        super().__init__(case)
        self._measured = [list(case.source["states"]).index(name) for name in sensors]
        self._stds, self._window = np.array([*sensors.values()]), window

    def noisy_loop(self, steps: int, seed: int) -> tuple[Array, list[float]]:
        """The true states, and each step's time in ms."""
        plant, mpc, random = self.plant, self._mpc, np.random.default_rng(seed)
        mhe = _estimator(plant, self._measured, self._stds, self._window)
        for part in (mpc, mhe):
            part.reset_history()
            part.x0, part.u0 = plant.initial, plant.u_steady
            part.set_initial_guess()
        state, applied, states, wall_ms = plant.initial, plant.u_steady, [], []
        for k in range(steps):
            readings = np.append(state[self._measured] + random.normal(0, self._stds), applied)
            began = time.perf_counter()
            applied = mpc.make_step(mhe.make_step(readings[:, None]) if k else state).ravel()
            wall_ms.append(1e3 * (time.perf_counter() - began))
            states.append(state[: plant.declared])
            state = plant.advance(state, applied).full().ravel()
        return np.array(states), wall_ms


def _estimator(plant: Plant, measured: list[int], stds: Array, window: int) -> Any:
    model = do_mpc.model.Model("discrete", "SX")
    x, u = model.set_variable("_x", "x", (plant.nx, 1)), model.set_variable("_u", "u", (plant.nu, 1))
    model.set_meas("readings", x[measured], meas_noise=True)
    model.set_meas("applied", u, meas_noise=False)
    model.set_rhs("x", plant.advance(x, u), process_noise=True)
    model.setup()

    mhe = do_mpc.estimator.MHE(model)
    mhe.settings.n_horizon, mhe.settings.t_step, mhe.settings.meas_from_data = window, 1.0, True
    mhe.settings.store_lagr_multiplier = False
    mhe.settings.supress_ipopt_output()
    spread = np.full(plant.nx, stds.min())
    spread[measured] = stds
    mhe.set_default_objective(np.diag(spread**-2), np.diag(stds**-2), P_w=np.diag((0.3 * spread) ** -2))
    mhe.bounds["lower", "_x", "x"], mhe.bounds["upper", "_x", "x"] = plant.x_min, plant.x_max
    mhe.setup()
    return mhe


def controller_of(plant: Plant) -> Any:
    model = do_mpc.model.Model("discrete", "SX")
    x, u = model.set_variable("_x", "x", (plant.nx, 1)), model.set_variable("_u", "u", (plant.nu, 1))
    model.set_rhs("x", plant.advance(x, u))
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = plant.horizon, 1.0
    mpc.settings.store_lagr_multiplier = False  # Spares it a copy at each step.
    mpc.settings.supress_ipopt_output()
    x, u = model.x["x"], model.u["u"]
    mpc.set_objective(lterm=plant.costs(x, u)[0], mterm=plant.terminal_cost(x))
    mpc.set_rterm(u=np.zeros(plant.nu))
    mpc.bounds["lower", "_x", "x"], mpc.bounds["upper", "_x", "x"] = plant.x_min, plant.x_max
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = plant.u_min, plant.u_max
    last = (plant.x_steady, plant.x_steady) if plant.ends_at_point else (plant.x_min, plant.x_max)
    mpc.terminal_bounds["lower", "x"], mpc.terminal_bounds["upper", "x"] = last

    mpc.prepare_nlp()
    if not plant.ends_at_point:
        rows = plant.terminal_rows(ca.vertcat(mpc.opt_x["_x", plant.horizon, 0, -1]))
        mpc.nlp_cons.append(rows)
        mpc.nlp_cons_lb.append(np.full(rows.shape, -np.inf))
        mpc.nlp_cons_ub.append(np.zeros(rows.shape))
    mpc.create_nlp()
    return mpc
