"""Whether the sensors tell enough of the plant for an estimate."""

from momp_engine.audit.context import Context
from momp_engine.audit.verdicts import Verdict, fails, holds
from momp_engine.estimation import Observability
from momp_engine.validation.wording import listed

_MEASURE = "Add a sensor on one of those states, or on a definition that reads it"


def detectability(context: Context) -> Verdict:
    """Whatever the sensors cannot observe must die out by itself."""
    observability, document = _observability(context), context.problem.document
    hidden, mode = observability.hidden(at_rest=context.at_rest)
    if mode and not mode.decays:
        detail = (
            f"The plant is not detectable: the sensors cannot observe {listed(hidden)}, and an error in "
            f"the estimate does not decay (factor {mode.factor:.6g} per sample)"
        )
        if not observability.hidden(at_rest=False)[0]:
            detail = f"{detail}. That is so at the equilibrium, and not while the plant moves"
        sizes = context.scaling.variables[context.model.at.states]
        return fails(
            detail,
            _MEASURE,
            context.direction(mode.weights[: sizes.size] * sizes) | {"mode factor": mode.factor},
        )
    parts = [_fading(hidden) if hidden else "The linearisation is observable, and so detectable"]
    told, biases = ([observability.names[i] for i in found] for found in observability.constants())
    if biases:
        parts.append(f"It stays detectable with biases on {listed(biases)}")
    if reserves := [observability.names[i] for i in observability.reserves()]:
        parts.append(f"Biases on {listed(reserves)} stand in where an estimated parameter has no effect")
    if untold := [name for name in document.estimator.parameters if name not in told]:
        parts.append(f"The estimate of {listed(untold)} improves only while the plant moves, if at all")
    return holds(". ".join(parts))


def sensor_warnings(context: Context) -> list[str]:
    """Also for states that cannot be observed, but do no harm to convergence."""
    if not context.model.sensors:
        return []
    if (verdict := detectability(context)).verdict == "fails":
        return [verdict.warning()]
    hidden = _observability(context).hidden(at_rest=context.at_rest)[0]
    return [f"{_fading(hidden)}. {_MEASURE}."] * bool(hidden)


def _fading(hidden: list[str]) -> str:
    outcome = "An error there decays, but the estimate rests on the model alone"
    return f"The sensors cannot observe {listed(hidden)}. {outcome}"


def _observability(context: Context) -> Observability:
    setpoint = context.setpoint
    return context.problem.estimator.observability(
        setpoint.steady, setpoint.parameters, context.scaling.variables
    )
