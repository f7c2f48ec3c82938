"""Three controllers, written as a user of do-mpc would. Each is set up, and comes with its first state."""

import warnings

import casadi as ca
import numpy as np

with warnings.catch_warnings(action="ignore"):  # It announces each optional feature that is not installed.
    import do_mpc


def controller(model, **settings):
    """With the settings under which do-mpc states the same problem as a document does."""
    mpc = do_mpc.controller.MPC(model)
    same = {"collocation_deg": 3, "use_terminal_bounds": True, "cons_check_colloc_points": False}
    mpc.set_param(**same | settings)
    mpc.settings.supress_ipopt_output()
    mpc.settings.nlpsol_opts |= {"ipopt.tol": 1e-11, "ipopt.bound_relax_factor": 0}
    return mpc


def started(mpc, state):
    mpc.setup()
    mpc.x0 = np.array(state)
    mpc.set_initial_guess()
    return mpc


def kiln(kind="SX"):
    """An ODE with scaling, an uncertain parameter, and a soft limit that is cheap enough to break."""
    model = do_mpc.model.Model("continuous", kind)
    wet, hot = model.set_variable("_x", "moisture"), model.set_variable("_x", "T bed")
    heat, air = model.set_variable("_u", "heat"), model.set_variable("_u", "air")
    rate = model.set_variable("_p", "rate")
    drying = model.set_expression("drying", rate * wet * ca.exp((hot - 350) / 40) * ca.sqrt(air))
    model.set_rhs("moisture", 0.05 * (0.6 - wet) - drying)
    model.set_rhs("T bed", heat / 50 - 0.2 * air * (hot - 290) - 90 * drying, process_noise=True)
    model.setup()

    mpc = controller(model, n_horizon=8, t_step=0.5, collocation_ni=2)
    miss = 400 * (model.x["moisture"] - 0.1) ** 2
    mpc.set_objective(lterm=miss + model.aux["drying"] + 1e-3 * model.u["heat"], mterm=3 * miss)
    mpc.set_rterm(heat=20.0, air=40.0)
    mpc.scaling["_u", "heat"], mpc.scaling["_x", "T bed"] = 500, 100
    mpc.bounds["lower", "_u", "heat"], mpc.bounds["upper", "_u", "heat"] = 0, 1200
    mpc.bounds["lower", "_u", "air"], mpc.bounds["upper", "_u", "air"] = 0.2, 2
    mpc.set_nl_cons("scorch", model.x["T bed"], ub=330, soft_constraint=True, penalty_term_cons=0.3)
    mpc.set_uncertainty_values(rate=[0.25, 0.2])
    mpc.u0 = np.array([300, 1])
    return started(mpc, [0.5, 335])


def drift(t):
    return 0.3 * np.sin(0.9 * t)


def rafts(kind="MX"):
    """Discrete, with a matrix of states, a forecast, a vector constraint and a terminal bound."""
    model = do_mpc.model.Model("discrete", kind)
    pose, push = model.set_variable("_x", "pose", (2, 2)), model.set_variable("_u", "push", (2, 1))
    current = model.set_variable("_tvp", "current")
    position, speed = pose[:, 0], pose[:, 1]
    mass = ca.blockcat([[2 + 0.3 * ca.cos(position[0] - position[1]), 0.4], [0.2, 1.5]])
    force = push - 0.3 * (speed - current * ca.DM([1, 0.5]))
    model.set_rhs("pose", ca.horzcat(position + 0.4 * speed, speed + 0.4 * ca.solve(mass, force)))
    model.setup()

    mpc = controller(model, n_horizon=7, t_step=0.4)
    pose, push = model.x["pose"], model.u["push"]
    mpc.set_objective(lterm=ca.sumsqr(pose[:, 0]) + 0.1 * ca.sumsqr(push), mterm=ca.sumsqr(pose))
    mpc.set_rterm(push=np.array([0.2, 0.05]))
    mpc.bounds["lower", "_u", "push"], mpc.bounds["upper", "_u", "push"] = [-1, -2], 2
    mpc.bounds["lower", "_x", "pose"] = np.array([[-np.inf, -0.55], [-np.inf, -np.inf]])
    mpc.terminal_bounds["upper", "pose"] = np.array([[np.inf, np.inf], [-0.1, np.inf]])
    mpc.set_nl_cons("power", push * pose[:, 1], ub=np.array([0.15, 0.2]))
    forecast = mpc.get_tvp_template()

    def currents(now):
        for stage in range(8):
            forecast["_tvp", stage, "current"] = drift(np.ravel(now)[0] + 0.4 * stage)
        return forecast

    mpc.set_tvp_fun(currents)
    return started(mpc, [1.5, -1, 0, 0])


def pipes(kind="SX"):
    """A DAE: two tanks drain through pipes that meet, where flows and the pressure determine each other."""
    model = do_mpc.model.Model("continuous", kind)
    level, feed = model.set_variable("_x", "level", 2), model.set_variable("_u", "feed")
    junction, flow = model.set_variable("_z", "junction"), model.set_variable("_z", "flow", 2)
    model.set_rhs("level", ca.vertcat(feed - flow[0], (0.1 - flow[1]) / 2))
    model.set_alg("friction", level - junction - flow - 2 * flow**3)
    model.set_alg("outlet", junction + 0.5 * junction**3 - flow[0] - flow[1])
    model.setup()

    mpc = controller(model, n_horizon=6, t_step=0.6)
    miss = (model.x["level"][1] - 0.8) ** 2
    mpc.set_objective(lterm=miss + 0.01 * model.u["feed"] ** 2, mterm=5 * miss)
    mpc.set_rterm(rterm=0.05 * (model.u["feed"] - 2 * mpc.u_prev["feed"]) ** 2)
    mpc.scaling["_u", "feed"] = 2
    mpc.bounds["lower", "_u", "feed"], mpc.bounds["upper", "_u", "feed"] = 0, 1.5
    mpc.bounds["upper", "_x", "level"] = 1.3
    mpc.set_nl_cons("suction", model.u["feed"] + model.z["junction"], ub=1.45)
    mpc.z0 = np.array([0.2, 0.1, 0.1])
    return started(mpc, [0.4, 0.3])
