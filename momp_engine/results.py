"""What the engine answers. Importing this module does not import CasADi."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field

from momp_engine.requests import Spell

Status = Literal["optimal", "fallback", "relaxed"]
Guarantee = Literal["held", "raised", "restarted", "none"]
Verdict = Literal["nominal", "noisy", "biased", "diverging"]
NativeCode = Literal["pending", "ready", "off"]


def if_any(description: str) -> Any:
    """A field that is absent, and not null, where it has no value."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


class Result(BaseModel):
    """An answer: immutable, and with finite numbers only."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


Maker = TypeVar("Maker", bound=Callable[..., Result])


def unvalidated(kind: Maker) -> Maker:
    """Makes such results from all their fields, in order, where these are known to be valid.

    It restores them as pickle does, since `model_construct` is slower than validation.
    """
    model = cast(type[Result], kind)
    names = set(model.model_fields)

    def make(**fields: object) -> Result:
        result = object.__new__(model)
        result.__setstate__(
            {
                "__dict__": fields,
                "__pydantic_fields_set__": names,
                "__pydantic_extra__": None,
                "__pydantic_private__": None,
            }
        )
        return result

    return cast(Maker, make)


class TerminalDescription(Result):
    """The terminal condition. The matrices are those of kind `lqr`, with d = x − xᵉ."""

    kind: Literal["equilibrium", "lqr", "custom", "none"]
    cost_matrix: dict[str, dict[str, float]] | None = Field(None, description="P in F = dᵀPd + qᵀd.")
    cost_gradient: dict[str, float] | None = Field(None, description="q in F = dᵀPd + qᵀd.")
    gain: dict[str, dict[str, float]] | None = Field(
        None, description="K in u = uᵉ + Kd, by input and state."
    )
    level: float | None = Field(None, description="The terminal set is dᵀPd ≤ level; null: every state.")


class MethodDescription(Result):
    """How plans are found."""

    kind: Literal["linear", "rounding", "smooth"] = Field(
        description="`linear`: mixed-integer linear, to the global optimum. `rounding`: a search for whole "
        "inputs. `smooth`: nonlinear programming, to a local optimum."
    )
    reason: str = Field(description="Why the problem gets this kind.")


class Description(Result):
    """What is computed once for a problem, at its default parameters."""

    equilibrium: dict[str, float] | None = Field(description="States and inputs; null where none is needed.")
    terminal: TerminalDescription
    method: MethodDescription | None = Field(None, description="Null for a problem stored before 0.6.0.")
    warnings: list[str] = Field(description="The cheap findings of the audit.")


class Plan(Result):
    """N inputs, and the N + 1 states that they lead through."""

    inputs: dict[str, list[float]]
    states: dict[str, list[float]]


class Violation(Result):
    """A constraint that a plan breaks."""

    constraint: str = Field(description="Its name, or else its expression.")
    amount: float = Field(description="The largest excess along the plan, in the constraint's own units.")


class Estimate(Result):
    """What the estimator knows besides the state."""

    std: dict[str, float] = Field(description="The standard deviation of each state's error.")
    parameters: dict[str, float] = Field(description="The parameters that are estimated on line.")
    rejected: list[str] = Field(description="The sensors whose readings were wild, and were not used.")
    biases: dict[str, float] = Field(
        description="What is added to a state's equation, or to a measured definition, to match the plant."
    )


class Step(Result):
    """One sampling instant: the input to apply, and what stands behind it."""

    k: int = Field(description="The step's number, from 0.")
    status: Status = Field(
        description="`fallback`: the comparison plan. `relaxed`: no admissible plan was found."
    )
    converged: bool | None = Field(
        None,
        description="False where a solve that the choice rests on did not converge. Null in 0.1.0.",
    )
    guarantee: Guarantee = Field(description="What became of the cost guarantee at this step.")
    input: dict[str, float] = Field(description="The input to apply: finite, and inside its bounds.")
    state: dict[str, float] = Field(
        description="The state that the plan starts from: with sensors, the estimate."
    )
    next_state: dict[str, float] = Field(description="The model's prediction for the next step.")
    stage_costs: dict[str, float] = Field(description="Each objective's cost of this state and input.")
    objectives: dict[str, float] = Field(description="Each objective's value for the whole plan.")
    bounds: dict[str, float | None] = Field(description="The descent bounds, with `raised` included.")
    raised: dict[str, float] = Field(description="By how much each bound had to be raised.")
    plan: Plan | None = Field(description="The whole plan; null once retention has dropped it.")
    violations: list[Violation] = Field(description="Soft constraints, or those of a relaxed plan.")
    warnings: list[str]
    solve_ms: float = Field(description="The whole engine step: solves, verification, comparison plan.")
    parameters: dict[str, float | list[float]] = Field(description="Overrides in force, for stages 0 to N.")
    previous_input: dict[str, float] = Field(description="The value of each `prev(u)` that the problem uses.")
    delayed: dict[str, list[float]] = Field(
        default_factory=dict,
        description="What `delay()` remembers beyond that: each variable 1, 2, … samples earlier.",
    )
    estimate: Estimate | None = Field(None, description="Null where the problem has no sensors.")
    measurements: dict[str, float | None] | None = Field(
        None,
        description="Each sensor's reading, or null for none. Null where the request had no `measurements`.",
    )
    applied_input: dict[str, float] | None = Field(
        None, description="The request's `previous_input`: what the plant got in place of the last input."
    )
    plant: dict[str, float] | None = Field(
        None, description="With sensors, a simulated plant's true states and measured definitions."
    )
    equilibrium: dict[str, float] | None = Field(
        None, description="The states and inputs that the plan aims at. Null with none, and before 0.4.0."
    )
    source: Literal["measured", "simulated"] | None = Field(
        None, description="`simulated`: from a run, or from the model's prediction. Null before 0.7.0."
    )
    missed: int = Field(0, description="How many samples have passed with no step, since step 0.")
    earlier_inputs: list[Spell] | None = if_any("The request's, if it had any.")
    unmeasured: list[str] | None = if_any("The states that were predicted, where the others were measured.")

    @property
    def sample(self) -> int:
        """The number of its sampling instant, which `time` counts."""
        return self.k + self.missed


# Each group of a trajectory's columns, and the field of a step that fills it.
COLUMN_GROUPS = {"states": "state", "inputs": "input"} | {
    name: name for name in ("stage_costs", "objectives", "bounds", "raised")
}


class Account(Result):
    """One objective's closed-loop cost, and its guarantee."""

    total: float = Field(description="The sum of its stage costs from step `since` on.")
    average: float | None = Field(description="`total` per step; null before the first step.")
    steady: float | None = Field(description="Its stage cost at the equilibrium.")
    ceiling: float | None = Field(description="What `total` is guaranteed not to exceed; null if unbounded.")
    estimate: float | None = Field(description="The paper's bound, known from the first plan.")
    raised: float = Field(0.0, description="The sum of the steps' `raised` from step `since` on.")


class PlantHealth(Result):
    """How the plant has followed the model over the recent steps."""

    verdict: Verdict = Field(
        description="`nominal`: it follows the model. `noisy`: it misses, with no pattern. `biased`: it "
        "misses to one side, or rests off its set point or outside a bound. `diverging`: the misses or "
        "costs keep growing."
    )
    findings: list[str] = Field(description="What was seen, and what to do about it.")


class Performance(Result):
    """What a session can certify."""

    steps: int = Field(description="The number of steps counted.")
    since: int = Field(description="The first step counted: 0, or the last restart.")
    certified: bool = Field(description="Every total kept its ceiling, and no step was without a guarantee.")
    objectives: dict[str, Account]
    health: PlantHealth = Field(
        PlantHealth(verdict="nominal", findings=[]), description="What `certified` is worth on this plant."
    )
    allowance: float | None = Field(
        None, description="The allowance in force. Null with no descent bounds, or before `auto` is settled."
    )


class FrontPoint(Result):
    """An efficient plan."""

    objectives: dict[str, float]
    plan: Plan
    allowed: bool = Field(description="It meets the front's `bounds`.")
    trade_offs: dict[str, float | None] = Field(
        description="How much the first objective falls per unit that this one rises; null where unbounded."
    )


class Front(Result):
    """Efficient plans from one state, sorted by the first objective."""

    points: list[FrontPoint]
    ideal: dict[str, float] = Field(description="Each objective's least value among the points.")
    nadir: dict[str, float] = Field(description="Each objective's largest value among the points.")
    bounds: dict[str, float | None] = Field(description="The step's descent bounds; null: no bound.")
    solves: int = Field(description="The number of optimisations that it took.")
    unconverged: int | None = Field(
        None, description="How many of those did not converge, leaving out quick trials. Null in 0.1.0."
    )
    gap: float = Field(description="The largest gap that remains, with objectives normalised by range.")
    state: dict[str, float]
    previous_input: dict[str, float]
    horizon: int
    parameters: dict[str, float | list[float]]
    warnings: list[str]


class StudyPoint(Result):
    """One controller, and what its closed loops cost."""

    options: dict[str, Any] = Field(
        description="Goes into `POST /v1/sessions` beside `problem_id`, as it is."
    )
    objectives: dict[str, float] = Field(description="The mean stage costs, over all steps and seeds.")
    spread: dict[str, float] = Field(
        description="The standard deviation of the seeds' means; 0 with one seed."
    )
    plant_objectives: dict[str, float] | None = Field(
        None,
        description="With sensors, `objectives` are those of the estimates, and these of the true states.",
    )
    violations: int = Field(
        description="The steps, over all seeds, at which the simulated plant broke a bound or a constraint."
    )
    efficient: bool = Field(
        description="No other point is better in one objective and no worse in the rest. A `diverging` point "
        "is left out of that comparison, and is never efficient."
    )
    verdict: Verdict = Field(description="The plant's health at the end, under the worst seed.")
    certified: bool = Field(description="Every loop kept its guarantee.")


class StudyFailure(Result):
    """A controller whose loop could not be taken to its end."""

    options: dict[str, Any]
    error: str


class Study(Result):
    """The closed-loop costs of several controllers on one scenario."""

    points: list[StudyPoint] = Field(
        description="Sorted by the first objective, or in the order of `sessions` where those were named."
    )
    failures: list[StudyFailure] = Field(description="The controllers that have no point.")
    steps: int = Field(description="The steps of each loop.")
    seeds: int = Field(description="The loops of each controller: 1 where there is no noise.")
    warnings: list[str]


class FittedParameter(Result):
    """A parameter's estimate."""

    value: float
    std: float | None = Field(description="Its standard error; null where the data cannot give one.")


class Misfit(Result):
    """The root mean square of a sensor's readings less their predictions from the rows before them."""

    before: float | None = Field(description="With the first guess; null where a prediction is not finite.")
    after: float | None = Field(description="With the fitted values; null likewise.")


class Fit(Result):
    """Parameters that were estimated from a record."""

    parameters: dict[str, FittedParameter]
    rms: dict[str, Misfit] = Field(description="By sensor, or by state where there are no sensors.")
    warnings: list[str]
    document: dict[str, Any] = Field(description="The problem's document with the new values.")


class Finding(Result):
    """The verdict on one assumption of the theory."""

    assumption: str = Field(description="A short, fixed name.")
    verdict: Literal["holds", "fails", "unknown"]
    detail: str = Field(description="What was found, and how.")
    advice: str | None = None
    counterexample: dict[str, float | list[float]] | None = Field(None, description="Values by name.")


class Audit(Result):
    """The theory's assumptions, checked for one problem."""

    passed: bool = Field(description="No assumption fails.")
    findings: list[Finding]
    note: str = Field(description="How far a search can be trusted.")
