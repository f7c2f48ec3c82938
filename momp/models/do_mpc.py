"""do-mpc's models, and its controllers' problems. It has no public way to read most of them back."""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import casadi as ca
import numpy as np

from momp.models.arguments import finite, refusal, sampling_time, timing
from momp.models.draft import Fields, plain
from momp.models.expanding import expanded
from momp.models.formulas import SymbolicDraft, Variable, elements_of, parts, stacked
from momp_engine.model.integrators import RADAU_POINTS
from momp_engine.numerics import Array
from momp_engine.validation.wording import listed, quoted

_SECTIONS = {"x": "states", "u": "inputs", "z": "algebraic"}
_ARGUMENTS = ("x", "u", "z", "tvp", "p")


def from_do_mpc(
    model: Any, mpc: Any = None, *, dt: float | None = None, parameters: Mapping[str, Any] | None = None
) -> Fields:
    """A `do_mpc.model.Model` that is set up. With its `MPC` the document is complete.

    Without one, it lacks `objectives` and `horizon`, and a continuous model needs `dt`. `parameters` has
    values of `_p` and `_tvp` by name, in place of the controller's.
    """
    _check(model, mpc)
    if mpc is not None and mpc.settings.t_step is not None:
        own = sampling_time(mpc.settings.t_step)
        if dt is not None and not math.isclose(own, sampling_time(dt)):
            raise refusal("dt", f"the controller's t_step is {own:g}, not {float(dt):g}; leave dt out")
        dt = own
    plant = _Plant(model, timing(dt, model.model_type == "continuous"))
    differences = [] if mpc is None else _Controller(plant, mpc).differences
    plant.draft.set_parameters("parameters", {} if parameters is None else parameters)
    document = plant.draft.document()
    for difference in differences:
        warnings.warn(difference, stacklevel=2)
    return document


def _check(model: Any, mpc: Any) -> None:
    if not hasattr(model, "set_rhs"):
        advice = "; write from_do_mpc(mpc.model, mpc)" * hasattr(model, "set_rterm")
        raise refusal("model", f"expected do-mpc's Model, got {type(model).__name__}{advice}")
    if not model.flags["setup"]:
        raise refusal("model", "call its setup() first")
    if not model.n_u:
        raise refusal("model", "a problem needs at least one input")
    if mpc is None:
        return
    if not hasattr(mpc, "set_rterm") or not hasattr(mpc, "nl_cons_list"):
        raise refusal("mpc", f"expected do-mpc's MPC, got {type(mpc).__name__}")
    if mpc.model is not model:
        raise refusal("mpc", "it was made for another model; pass mpc.model")
    if mpc.settings.n_robust and getattr(mpc, "n_combinations", 1) > 1:
        raise refusal(
            "mpc.settings.n_robust", "a document has no scenario tree; set it to 0 for the nominal MPC"
        )
    if mpc.settings.nl_cons_single_slack and mpc.slack_vars_list[1:]:
        raise refusal("mpc.settings.nl_cons_single_slack", "a document cannot share a slack among stages")
    if (_numbers(mpc._p_scaling) != 1).any():
        raise refusal("mpc.scaling", "a scaling of '_p' changes do-mpc's dynamics alone; remove it")
    if mpc.flags["prepare_nlp"] and (edited := _edited(mpc)):
        cause = "it was changed after prepare_nlp() or setup(), and a document cannot follow that"
        raise refusal(f"mpc.{edited}", f"{cause}; import the controller before the change")


def _edited(mpc: Any) -> str | None:
    """The part of its program that is not what its terms and settings give now."""
    fresh = copy.copy(mpc)
    fresh.flags, fresh.slack_cost = mpc.flags | {"set_rterm": True}, 0  # Else it warns, and sleeps.
    with warnings.catch_warnings(action="ignore"):
        fresh.prepare_nlp()
    if (fresh.n_opt_x, fresh.n_opt_p) != (mpc.n_opt_x, mpc.n_opt_p):
        return "settings"
    random = np.random.default_rng(0)
    point = random.uniform(0.1, 0.9, mpc.n_opt_x), random.uniform(0.1, 0.9, mpc.n_opt_p)

    def values(each: Any, part: str) -> Array:
        terms = getattr(each, f"_{part}")
        column = ca.vertcat(*terms) if isinstance(terms, list) else getattr(terms, "cat", terms)
        return np.asarray(ca.Function("part", [each.opt_x.cat, each.opt_p.cat], [column])(*point))

    for part in ("nlp_obj", "nlp_cons", "nlp_cons_lb", "nlp_cons_ub", "lb_opt_x", "ub_opt_x"):
        if not np.array_equal(values(mpc, part), values(fresh, part), equal_nan=True):
            return part
    return None


def _entries(structure: Any) -> Iterator[tuple[str, ca.Sparsity, slice]]:
    """Each name with its pattern, and the rows of its nonzeros. do-mpc starts with a dummy."""
    first = 0
    for label in structure.keys():  # noqa: SIM118
        pattern = structure[label].sparsity()
        if pattern.numel() and label != "default":
            yield label, pattern, slice(first, first + pattern.nnz())
        first += pattern.nnz()


def _numbers(structure: Any) -> Array:
    return np.asarray(getattr(structure, "cat", structure), dtype=float).ravel("F")


class _Plant:
    def __init__(self, model: Any, dt: float | None) -> None:
        self.model = model
        structures = [*(model[kind] for kind in _ARGUMENTS), model.aux, model.y]
        self.draft = draft = SymbolicDraft(label for each in structures for label, *_ in _entries(each))
        self.variables: dict[str, list[Variable]] = {
            kind: [
                draft.declare(_SECTIONS[kind], label, pattern.numel())
                if kind in _SECTIONS
                else draft.declare_parameter(label, pattern.numel())
                for label, pattern, _ in _entries(model[kind])
            ]
            for kind in _ARGUMENTS
        }
        for (label, *_), variable in zip(_entries(model.u), self.variables["u"], strict=True):
            if label in model.integer:
                draft.section("inputs")[variable.name]["integer"] = True
        self.arguments = [stacked(self.variables[kind]) for kind in _ARGUMENTS]
        undisturbed = [*self.arguments, ca.SX.zeros(model.n_w)]
        draft.set_dynamics(self.variables["x"], expanded("model.rhs", model._rhs_fun, undisturbed)[0], dt)
        draft.set_equations(self.variables["z"], expanded("model.alg", model._alg_fun, undisturbed)[0])
        if dt is not None:
            draft.fields["dynamics"]["method"] = "collocation"
        [aux] = expanded("model.aux", model._aux_expression_fun, self.arguments)
        [measured] = expanded("model.y", model._meas_fun, [*self.arguments, ca.SX.zeros(model.n_v)])
        for what, structure, values in (("expression", model.aux, aux), ("measurement", model.y, measured)):
            for label, pattern, rows in _entries(structure):
                draft.define(f"the {what} {quoted(label)}", label, ca.vec(ca.SX(pattern, values[rows, 0])))

    def translated(self, path: str, expression: Any) -> ca.SX:
        """An expression of the model's symbols, in the draft's."""
        theirs = [self.model[kind].cat for kind in _ARGUMENTS]
        return expanded(
            path, ca.Function("term", theirs, [expression], {"allow_free": True}), self.arguments
        )[0]


class _Controller:
    """Adds a controller's terms to the plant's draft."""

    def __init__(self, plant: _Plant, mpc: Any) -> None:
        self._plant, self._draft, self._mpc = plant, plant.draft, mpc
        self.differences: list[str] = []
        """Those by which the document asks for other plans than the controller."""
        self._variables()
        self._parameters()
        self._draft.fields["horizon"] = mpc.settings.n_horizon and int(mpc.settings.n_horizon)
        self._draft.fields["terminal"] = self._terminal()
        if plant.model.model_type == "continuous":
            self._collocation()
        penalties = self._constraints()
        if mpc.flags["set_objective"]:
            self._objective(penalties)
        elif penalties or mpc.flags["set_rterm"]:
            raise refusal("mpc", "call its set_objective() first")
        self._draft.notes += self.differences

    def _variables(self) -> None:
        mpc = self._mpc
        self._set("x", "scale", np.abs(finite("mpc.scaling", _numbers(mpc._x_scaling))), unless=1)
        self._set("u", "scale", np.abs(finite("mpc.scaling", _numbers(mpc._u_scaling))), unless=1)
        for kind in _SECTIONS:
            self._set(kind, "min", _numbers(getattr(mpc, f"_{kind}_lb")), unless=-math.inf)
            self._set(kind, "max", _numbers(getattr(mpc, f"_{kind}_ub")), unless=math.inf)
        self._set("z", "guess", _numbers(mpc.z0), unless=0)
        if (start := finite("mpc.x0", _numbers(mpc.x0))).any() or mpc.flags["set_initial_guess"]:
            self._draft.fields["initial_state"] = self._by_name("x", start)

    def _set(self, kind: str, field: str, values: Array, unless: float) -> None:
        for variable, own in parts(self._plant.variables[kind], values):
            finite(f"the {field} of {quoted(variable.name)}", own[own != unless])
            entries = [None if value == unless else plain(value) for value in own]
            if set(entries) != {None}:
                section = self._draft.section(_SECTIONS[kind])
                section[variable.name][field] = entries if len(set(entries)) > 1 else entries[0]

    def _by_name(self, kind: str, values: Array) -> Fields:
        pairs = parts(self._plant.variables[kind], values)
        return {variable.name: plain(own if own.size > 1 else own[0]) for variable, own in pairs}

    def _parameters(self) -> None:
        """The first scenario, and the time-varying ones as they are now."""
        mpc, model = self._mpc, self._plant.model
        for kind, size in (("tvp", model.n_tvp), ("p", model.n_p)):
            if size and mpc.flags[f"set_{kind}_fun"]:
                rows = _numbers(getattr(mpc, f"{kind}_fun")(mpc.t0)).reshape(-1, size)
                self._draft.set_parameters(f"mpc.{kind}_fun", self._by_name(kind, rows[0]))
        if model.n_tvp:
            names = listed(variable.name for variable in self._plant.variables["tvp"])
            self._draft.notes.append(f"Send forecasts of {names} with the steps, in place of tvp_fun.")

    def _terminal(self) -> Fields:
        mpc, states = self._mpc, self._plant.variables["x"]
        names = [name for state in states for name in elements_of(state)]
        rows, is_looser = [], False
        for side, sign, direction in (("lb", ">=", -1), ("ub", "<=", 1)):
            last, usual = (_numbers(getattr(mpc, f"_x{when}_{side}")) for when in ("_terminal", ""))
            for index in np.flatnonzero(~(direction * last >= direction * usual)):
                rows.append(f"{names[index]} {sign} {plain(finite('mpc.terminal_bounds', last[index]))}")
            is_default = mpc.settings.use_terminal_bounds and np.isinf(last).all()
            is_looser |= not is_default and any(direction * last > direction * usual)
        if is_looser:
            self._draft.notes.append("The states' bounds hold at stage N too, as with use_terminal_bounds.")
        return {"kind": "none", "constraints": rows} if rows else {"kind": "none"}

    def _collocation(self) -> None:
        settings = self._mpc.settings
        degree, elements = int(settings.collocation_deg), int(settings.collocation_ni)
        self._draft.fields["dynamics"]["substeps"] = elements * math.ceil(degree / RADAU_POINTS)
        if (settings.collocation_type, degree) != ("radau", RADAU_POINTS):
            theirs = f"{degree} {settings.collocation_type} points"
            self._draft.notes.append(f"Collocation has {RADAU_POINTS} radau points in place of {theirs}.")
        if settings.nl_cons_check_colloc_points and self._mpc.nl_cons_list[1:]:
            self.differences.append("Constraints hold at the samples, and not at the collocation points.")

    def _constraints(self) -> list[ca.SX]:
        """Gives the costs of the soft ones. A slack is max(g − ub, 0) wherever it has a price."""
        slacks = {slack["slack_name"]: slack for slack in self._mpc.slack_vars_list[1:]}
        penalties, constraints = [], self._draft.fields.setdefault("constraints", [])
        for constraint in self._mpc.nl_cons_list[1:]:
            label = constraint["expr_name"]
            path, slack = f"the constraint {quoted(label)}", slacks.get(label)
            rows = self._plant.translated(path, constraint["expr"])
            bounds = _each(path, constraint["ub"], rows)
            if slack and (limited := np.flatnonzero(bounds < math.inf).tolist()):
                prices = finite(f"{path}, penalty_term_cons", _each(path, slack["penalty"], rows))
                if (prices < 0).any():
                    raise refusal(path, "its penalty_term_cons is negative")
                excess = ca.fmax(rows[limited] - bounds[limited], 0)
                penalties += (ca.DM(prices[limited]) * excess).nonzeros()
                bounds = bounds + _each(path, slack["ub"], rows)
            for name, row, bound in _grouped(label, rows, bounds):
                expression = self._draft.formula(path, row, f" <= {plain(finite(f'{path}, ub', bound))}")
                constraints.append({"name": name, "expression": expression})
        return penalties

    def _objective(self, penalties: list[ca.SX]) -> None:
        mpc, draft = self._mpc, self._draft
        x, _, z, tvp, p = self._plant.arguments
        [lterm] = expanded("mpc.lterm", mpc.lterm_fun, self._plant.arguments)
        [mterm] = expanded("mpc.mterm", mpc.mterm_fun, [x, tvp, p])
        stage = sum([*self._rterm().nonzeros(), *penalties], lterm)
        path = "mpc.lterm, rterm or a soft constraint"
        objective = {"name": "cost", "stage": draft.formula(path, stage)}
        if not mterm.is_zero():
            objective["final"] = draft.formula("mpc.mterm", mterm)
        draft.fields["objectives"] = [objective]
        if self._plant.model.model_type == "continuous" and z.numel() and ca.depends_on(stage, z):
            self.differences.append("The cost reads '_z' at the start of each sample; do-mpc, at its end.")

    def _rterm(self) -> ca.SX:
        """Its terms. Weights act on scaled inputs. An expression gets u as it is, but u_prev scaled."""
        mpc, (x, u, z, tvp, p) = self._mpc, self._plant.arguments
        inputs, scaling = self._plant.variables["u"], _numbers(mpc._u_scaling)
        previous = stacked([self._draft.symbols(f"prev({name})", each.numel()) for name, each in inputs])
        if mpc.flags["rterm_fun"]:
            [rterm] = expanded("mpc.rterm", mpc.rterm_fun, [x, u, previous / scaling, z, tvp, p])
        else:
            weights = finite("mpc.rterm", _numbers(mpc.rterm_factor) / scaling**2)
            rterm = ca.DM(weights) * (u - previous) ** 2
        if ca.depends_on(rterm, previous):
            start = self._by_name("u", finite("mpc.u0", _numbers(mpc.u0)))
            self._draft.notes.append(f"To start as do-mpc does, give a session previous_input={start}.")
        return rterm


def _each(path: str, given: Any, rows: ca.SX) -> Array:
    values = _numbers(given)
    if values.size not in (1, rows.numel()):
        raise refusal(path, f"it has size {rows.numel()}, but a setting with {values.size} values")
    return np.broadcast_to(values, rows.numel())


def _grouped(label: str, rows: ca.SX, bounds: Array) -> Iterator[tuple[str, ca.SX, float]]:
    """Rows with one bound stay together. Those with none are left out."""
    if (bounds == bounds[:1]).all():
        yield from [(label, rows, bound) for bound in bounds[:1] if bound != math.inf]
    else:
        yield from [(f"{label} [{i}]", rows[i], bound) for i, bound in enumerate(bounds) if bound != math.inf]
