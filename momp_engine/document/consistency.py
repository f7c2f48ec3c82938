"""Whether a document's sections fit together, apart from what its expressions say."""

from collections.abc import Iterator, Mapping

from momp_engine.document.outline import SECTIONS, Outline, entries, number, whole
from momp_engine.errors import Fault
from momp_engine.expressions import is_name
from momp_engine.expressions.lowering import FUNCTIONS
from momp_engine.validation.values import composed
from momp_engine.validation.wording import child, quoted, unknown_keys, unmatched_keys

_COMPUTED = ("cost", "constraints", "feedback")
_FOREIGN_FIELDS = {"equilibrium": _COMPUTED, "lqr": _COMPUTED, "none": ("feedback",)}
_OF_INPUTS = ("integer", "min_on", "min_off")
_SENT_AS = {"inputs": "previous_input", "parameters": "parameters"}


def consistency_faults(outline: Outline) -> Iterator[Fault]:
    yield from _empty_sections(outline)
    yield from _declarations(outline)
    yield from _bounds(outline)
    yield from _dynamics(outline)
    yield from _labels("objectives", outline.objectives)
    yield from _labels("constraints", outline.constraints)
    yield from _costs(outline)
    yield from _weights(outline)
    yield from _terminal(outline)
    yield from _complete("initial_state", outline.fields.get("initial_state"), outline.states, "state")
    if outline.states and outline.inputs:
        pins = entries(outline.fields.get("equilibrium"))
        pinnable = outline.states | outline.inputs | outline.derived
        yield from unknown_keys(
            "equilibrium", _wholes(pins, pinnable), pinnable, "state, input or definition"
        )
        yield from _sensors(outline)
        yield from _estimator(outline)


def _empty_sections(outline: Outline) -> Iterator[Fault]:
    for section in ("states", "inputs", "objectives"):
        value = outline.fields.get(section)
        if isinstance(value, Mapping | list | tuple) and not value:
            yield Fault(section, f"a problem needs at least one {section.removesuffix('s')}")


def _declarations(outline: Outline) -> Iterator[Fault]:
    for section, names in outline.sections.items():
        for name in names:
            if not is_name(name):
                rule = "use letters, digits and '_', and do not start with a digit"
                yield Fault(child(section, name), f"{quoted(name)} cannot be a name; {rule}")
            elif (first := outline.kinds[name]) != section:
                yield Fault(child(section, name), f"{quoted(name)} is already the name of {SECTIONS[first]}")
            elif section == "tables" and name in FUNCTIONS:
                yield Fault(child(section, name), f"{quoted(name)} is already the name of a function")


def _bounds(outline: Outline) -> Iterator[Fault]:
    for section in ("states", "inputs", "algebraic"):
        for name, variable in outline.sections[section].items():
            yield from _range(child(section, name), variable)
            if section == "inputs" and entries(variable).get("period") is not None:
                yield Fault(f"{child(section, name)}.period", "only a state can have a period")
            for field in _OF_INPUTS if section == "states" else ():
                if entries(variable).get(field):
                    yield Fault(f"{child(section, name)}.{field}", f"'{field}' belongs to an input")


def _range(path: str, part: object, value: float | None = None) -> Iterator[Fault]:
    low, high = (number(entries(part).get(side)) for side in ("min", "max"))
    if low is not None and high is not None and low > high:
        yield Fault(path, f"min ({low!r}) is greater than max ({high!r})")
    elif value is not None and ((low is not None and value < low) or (high is not None and value > high)):
        yield Fault(
            path, f"the parameter's value ({value!r}), which is the first guess, is outside these bounds"
        )


def _sensors(outline: Outline) -> Iterator[Fault]:
    measurable = outline.states | outline.derived
    for name in _wholes(outline.sensors, outline.kinds):
        if (section := outline.kinds.get(name)) in _SENT_AS:
            cause = f"{quoted(name)} is {SECTIONS[section]}, and sensors measure states and definitions"
            yield Fault(
                child("sensors", name), f"{cause}; send it with each step under '{_SENT_AS[section]}'"
            )
        else:
            yield from unknown_keys(
                "sensors", [name] * (name not in measurable), measurable, "state or definition"
            )


def _estimator(outline: Outline) -> Iterator[Fault]:
    estimator, parameters = outline.estimator, outline.sections["parameters"]
    if estimator and not outline.fields.get("sensors"):
        yield Fault(
            "estimator", "an estimator needs something to go by; name what is measured under 'sensors'"
        )
    if "window" in estimator and estimator.get("kind", "ekf") == "ekf":
        yield Fault("estimator.window", "'window' belongs to kind 'mhe'; set 'kind', or remove it")
    noisy = _wholes(entries(estimator.get("noise")), outline.states)
    yield from unknown_keys("estimator.noise", noisy, outline.states, "state")
    yield from unknown_keys("estimator.parameters", outline.estimated, parameters, "parameter")
    for name, part in outline.estimated.items():
        yield from _range(child("estimator.parameters", name), part, number(parameters.get(name)))


def _dynamics(outline: Outline) -> Iterator[Fault]:
    if not isinstance(outline.fields.get("dynamics"), Mapping):
        return
    given = {field for field, value in outline.dynamics.items() if value is not None}
    forms = [form for form in ("next", "ode") if form in given]
    if len(forms) != 1:
        yield Fault("dynamics", "give exactly one of 'next' (discrete time) and 'ode' (continuous time)")
    elif forms == ["next"]:
        for field in sorted(given & {"dt", "method", "substeps"}):
            yield Fault(f"dynamics.{field}", f"'{field}' belongs to 'ode'; with 'next', remove it")
    elif "dt" not in given:
        yield Fault("dynamics.dt", "'dt', the sampling time, is required with 'ode'")
    for form in forms:
        yield from _complete(f"dynamics.{form}", outline.dynamics[form], outline.states, "state")


def _labels(section: str, parts: list[object]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for index, part in enumerate(parts):
        name, path = entries(part).get("name"), f"{section}[{index}].name"
        if not isinstance(name, str):
            continue
        if not name.strip():
            yield Fault(path, "the name must not be empty")
        elif (other := first.setdefault(composed(name), index)) != index:
            yield Fault(path, f"{quoted(name)} is already the name of {section}[{other}]")


def _costs(outline: Outline) -> Iterator[Fault]:
    for index, objective in enumerate(outline.objectives):
        if isinstance(objective, Mapping) and "stage" not in objective and objective.get("final") is None:
            yield Fault(f"objectives[{index}].stage", "'stage' is required")


def _weights(outline: Outline) -> Iterator[Fault]:
    for index, constraint in enumerate(map(entries, outline.constraints)):
        if "weight" in constraint and constraint.get("soft", False) is False:
            yield Fault(
                f"constraints[{index}].weight", "only a soft constraint has a weight; set 'soft' to true"
            )


def _terminal(outline: Outline) -> Iterator[Fault]:
    terminal = outline.terminal
    kind = terminal.get("kind", "equilibrium")
    if isinstance(kind, str) and kind in _FOREIGN_FIELDS:
        for field in _FOREIGN_FIELDS[kind]:
            if _is_given(terminal.get(field)):
                owners = "kind 'custom'" if field == "feedback" else "kind 'custom' or 'none'"
                yield Fault(f"terminal.{field}", f"'{field}' belongs to {owners}, not to '{kind}'")
    elif entries(terminal.get("feedback")):
        yield from _complete("terminal.feedback", terminal["feedback"], outline.inputs, "input")


def _is_given(value: object) -> bool:
    return bool(value) if isinstance(value, Mapping | list | tuple) else value is not None


def _complete(path: str, given: object, known: Mapping[str, object], what: str) -> Iterator[Fault]:
    if known and isinstance(given, Mapping):
        yield from unmatched_keys(path, _wholes(entries(given), known), known, what)


def _wholes(keys: Mapping[str, object], known: Mapping[str, object]) -> dict[str, object]:
    """With `x` for `x[0]`. Elements are checked once the shapes are known."""
    return {whole(key) if whole(key) in known else key: value for key, value in keys.items()}
