"""The OpenAPI document."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from momp_api.access import is_private
from momp_api.calls import Body
from momp_api.errors import errors
from momp_api.schemas import Error, StepRequest
from momp_worker.kinds import KINDS

DESCRIPTION = """\
Multiobjective model predictive control. Post a **problem**, look at its Pareto **front**, open a
**session** at the trade-off that you choose, and ask for one **step** at each sampling instant.

Every value is addressed by name. Unknown fields are refused, `null` stands for "no bound", and a refused
request changes nothing. Bodies are JSON or YAML. Errors are `application/problem+json`.
"""
_TAGS = {
    "problems": "A plant's model, objectives and constraints.",
    "sessions": "A controller for one plant, and what it can certify.",
    "steps": "One input for each sampling instant, and the record of them.",
    **{kind.plural: kind.words.tag for kind in KINDS},
    "operations": "Liveness, readiness and metrics.",
}
_KEY = {"type": "http", "scheme": "bearer", "description": "Needed when `MOMP_API_KEYS` is set."}
_SCHEMAS = "#/components/schemas/"


def install(app: FastAPI) -> None:
    app.openapi = cache(lambda: _contract(app))  # type: ignore[method-assign]


def _contract(app: FastAPI) -> dict[str, Any]:
    contract = get_openapi(
        title=app.title,
        version=app.version,
        description=DESCRIPTION,
        routes=app.routes,
        tags=[{"name": name, "description": description} for name, description in _TAGS.items()],
        separate_input_output_schemas=False,
    )
    models: list[type[BaseModel]] = [Error]
    for path, method, model in _bodies(app):
        _add_body(contract["paths"][path][method], model)
        models.append(model)
    for path, operations in contract["paths"].items():
        for operation in operations.values() if is_private(path) else ():
            operation["security"] = [{"key": []}, {}]
    _, more = models_json_schema(
        [(model, "validation") for model in models], ref_template=_SCHEMAS + "{model}"
    )
    schemas = contract["components"]["schemas"] | more["$defs"]
    contract["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": {"key": _KEY}}
    return contract


def _bodies(app: FastAPI) -> Iterator[tuple[str, str, type[BaseModel]]]:
    """FastAPI does not see these, because `Body` reads them in its place."""
    yield "/v1/sessions/{id}/steps", "post", StepRequest  # This route calls its `Body` itself.
    for route in iter_route_contexts(app.routes):
        dependant = getattr(route, "dependant", None)
        for dependency in dependant.dependencies if dependant else ():
            if isinstance(dependency.call, Body):
                yield str(route.path), min(route.methods or ()).lower(), dependency.call.model


def _add_body(operation: dict[str, Any], model: type[BaseModel]) -> None:
    schema = {"schema": {"$ref": _SCHEMAS + model.__name__}}
    operation["requestBody"] = {
        "required": model.__name__ not in ("StepRequest", "Labels"),
        "content": {"application/json": schema, "application/yaml": schema},
    }
    responses = operation["responses"] | {str(status): answer for status, answer in errors(413, 415).items()}
    operation["responses"] = dict(sorted(responses.items()))
