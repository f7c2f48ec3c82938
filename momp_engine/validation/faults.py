"""Pydantic's errors as faults, with the paths and words that the user wrote."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from momp_engine.errors import Fault
from momp_engine.validation.values import WORDED
from momp_engine.validation.wording import Vocabulary, child, described, listed, printable, quoted, refuse

_Model = TypeVar("_Model", bound=BaseModel)
_Schema = Mapping[str, Any]

_EXPECTED = {
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
    "list_type": "a list",
    "string_type": "text",
}
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}


def validate(shape: type[_Model], data: object) -> _Model:
    """`data` as a `shape`, or `InvalidInput` with every fault."""
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        refuse(faults_of(shape, error))
        raise


def faults_of(shape: type[BaseModel], error: ValidationError) -> Iterator[Fault]:
    for details in error.errors(include_url=False):
        place = _Place(shape.__pydantic_core_schema__)
        for key in details["loc"]:
            place.enter(key)
        yield _fault(details, place)


class _Place:
    """Follows an error's location through the schema, which tells the user's keys from unions' tags."""

    def __init__(self, schema: _Schema) -> None:
        self.path = ""
        self.siblings: list[str] = []
        self._definitions = {entry["ref"]: entry for entry in schema.get("definitions", ())}
        self.schema = self._unwrapped(schema)

    def enter(self, key: str | int) -> None:
        kind = self.schema.get("type")
        inner: _Schema = {}
        if kind == "tagged-union":
            inner = self.schema["choices"].get(key, {})
        elif kind == "model-fields":
            fields = self.schema["fields"]
            self.siblings = [str(field.get("validation_alias", name)) for name, field in fields.items()]
            self.path, inner = child(self.path, str(key)), fields.get(key, {})
        elif kind == "dict":
            self.path, inner = child(self.path, str(key)), self.schema.get("values_schema", {})
        elif kind != "union" and key != "[key]":
            self.path, inner = child(self.path, key), self.schema.get("items_schema", {})
        self.schema = self._unwrapped(inner)

    def _unwrapped(self, schema: _Schema) -> _Schema:
        if "schema_ref" in schema:
            return self._unwrapped(self._definitions[schema["schema_ref"]])
        return self._unwrapped(schema["schema"]) if "schema" in schema else schema


def _fault(details: ErrorDetails, place: _Place) -> Fault:
    if details["loc"][-1:] == ("[key]",):
        return Fault(
            place.path.removesuffix(".[key]"), f"this name cannot be used: {_message(details, place)}"
        )
    if details["type"].startswith("union_tag_") and isinstance(place.schema.get("discriminator"), str):
        return _tag_fault(details["input"], place)
    return Fault(place.path, _message(details, place))


def _tag_fault(given: object, place: _Place) -> Fault:
    field, tags = place.schema["discriminator"], [str(tag) for tag in place.schema["choices"]]
    if not isinstance(given, Mapping):
        return Fault(place.path, f"expected an object, got {described(given)}")
    if field not in given:
        return Fault(child(place.path, field), f"{quoted(field)} is required: one of {listed(tags)}")
    return Fault(child(place.path, field), _wrong_choice(given[field], tags))


def _wrong_choice(given: object, choices: list[str]) -> str:
    suggestion = Vocabulary(choices).suggestion(given) if isinstance(given, str) else ""
    return f"expected one of {listed(choices)}, got {described(given)}{suggestion}"


def _message(details: ErrorDetails, place: _Place) -> str:
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    if kind == WORDED:
        return details["msg"]
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, got {described(given)}"
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        return f"must be {words} {context[key]:.10g}"
    match kind:
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"{quoted(str(details['loc'][-1]))} is required"
        case "extra_forbidden" | "invalid_key":
            name = str(details["loc"][-1])
            return f"unknown field {quoted(name)}{Vocabulary(place.siblings).advice(name)}"
        case "literal_error" if "expected" in place.schema:
            return _wrong_choice(given, [str(choice) for choice in place.schema["expected"]])
        case "too_short" | "string_too_short" if context["min_length"] == 1:
            return "must not be empty"
        case "string_unicode":
            return "a name or text here has a lone surrogate (half of a character); remove it"
    return printable(details["msg"][:1].lower() + details["msg"][1:], 300)
