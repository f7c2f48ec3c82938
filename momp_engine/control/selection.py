"""A user's selection as a rule: first the limits that come with it, and then its choice."""

from collections.abc import Iterator

import numpy as np

from momp_engine.control.memory import Memory
from momp_engine.control.rules import RULES, Reference, Rule
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import Gamma, Model
from momp_engine.numerics import Array, immutable, named
from momp_engine.numerics.tolerances import SAME_STATE
from momp_engine.requests import IdealRule, KeepRule, Measurement, Options, PointRule, Selection
from momp_engine.solving import AllowedPlans, Instance, Plan, Search, Solution

_NEAR_THE_POINT = "state, parameters or limits differ from the front's, so a plan near its point is taken"
_FLEETING = (
    "with no descent bounds, the later steps forget this point and choose by rule 'ideal'; "
    "to go on with its trade-off, open the session with the selection 'keep'"
)


@immutable
class Limit:
    """Jᵢ ≤ level, as far as the allowed plans can keep it."""

    path: str  # Where the user wrote it.
    objective: int
    level: float

    @classmethod
    def of_envelope(cls, gamma: Gamma, instance: Instance) -> "Limit":
        """J₁ ≤ γ(‖x − xᵉ‖) + N·ℓ₁ᵉ, the paper's condition for stability."""
        setpoint = instance.setpoint
        room = np.nan_to_num(gamma(instance.state, instance.window[0], setpoint.steady), nan=-np.inf)
        return cls(
            "envelope.gamma", gamma.objective, room + instance.horizon * setpoint.costs[gamma.objective]
        )


def limits_of(model: Model, selection: Selection, path: str) -> list[Limit]:
    return [
        Limit(f"{path}.limits.{name}", index, selection.limits[name])
        for index, name in enumerate(model.objectives)
        if name in selection.limits
    ]


def missed(limits: list[Limit], search: Search, values: Array) -> Iterator[Fault]:
    """The chosen plan comes as near to each limit as any allowed one, so it shows those that none keeps."""
    for limit in limits:
        name, best = search.model.objectives[limit.objective], values[limit.objective]
        if best > limit.level + 2 * search.instance.tolerances[limit.objective]:
            cause = f"no allowed plan was found with '{name}' at most {limit.level:.8g}"
            yield Fault(limit.path, f"{cause}; the best attainable value is {best:.8g}")


@immutable
class Limited:
    """Keeps the soft constraints as far as it can, then each limit, and leaves the rest to `rule`."""

    rule: Rule
    limits: list[Limit]
    guess: Plan | None = None

    def choose(self, plans: AllowedPlans) -> Solution:
        plans.guess = self.guess or plans.guess
        if plans.model.has_soft:
            plans.restrict(plans.model.violation, 0.0)
        for limit in self.limits:
            plans.restrict(limit.objective, limit.level)
        if plans.only is not None or len(plans.model.objectives) == 1:
            return plans.least(0)
        return self.rule.choose(plans)


@immutable
class Given:
    """A plan that the user has chosen already."""

    solution: Solution

    def choose(self, plans: AllowedPlans) -> Solution:
        return self.solution


def selection_of(options: Options, memory: Memory, measurement: Measurement) -> tuple[Selection, str]:
    """The selection for a step, and where the user wrote it."""
    past, own = memory.past, measurement.selection
    if past is None and options.first and not own:
        return options.first, "first"
    selection = own or options.selection
    if isinstance(selection, KeepRule) and not (past and past.trade_off):
        # The first front told no trade-off, so the rule of the first plan goes on.
        first = options.first or options.selection
        stand_in = IdealRule(normalize=True) if isinstance(first, KeepRule | PointRule) else first
        selection = stand_in.model_copy(update={"limits": stand_in.limits | selection.limits})
    return selection, "selection"


def rule_of(
    search: Search, selection: Selection, path: str, limits: list[Limit], memory: Memory
) -> tuple[Rule, list[str]]:
    """The rule, and a warning if it is not quite the one that was asked for."""
    if isinstance(selection, KeepRule):
        assert memory.past and memory.past.trade_off  # See `selection_of`.
        return Limited(memory.past.trade_off, limits), []
    if not isinstance(selection, PointRule):
        return Limited(RULES[selection.rule](selection), limits), []
    if (point := memory.point) is None:
        raise InvalidInput([Fault(path, "rule 'point' needs its front: call `pick` first")])
    instance, model = search.instance, search.model
    evaluation = search.verifier.evaluate(instance, point.plan.starting_at(instance.state))
    moved = (
        np.abs(point.plan.states[0] - instance.state) > SAME_STATE * instance.scaling.variables[model.at.x]
    )
    same = not moved.any() and np.array_equal(point.window, instance.window)
    warnings = [_FLEETING] * point.fleeting
    if same and evaluation.admissible and not any(missed(limits, search, evaluation.values)):
        return Given(Solution(evaluation)), warnings
    nearest = Limited(Reference(named(model.objectives, point.values)), limits, evaluation.plan)
    return nearest, [_NEAR_THE_POINT, *warnings]
