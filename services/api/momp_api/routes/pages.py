"""The dashboard, the contract's browser and the shipped examples."""

import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.types import Scope

from momp_api.calls import Limit, resource
from momp_api.schemas import Page
from momp_engine.examples import example_files

_FILES = Path(__file__).parents[1] / "dashboard"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With these, the browser itself refuses to turn any string into markup. Swagger UI needs to.
_NO_MARKUP = "; require-trusted-types-for 'script'; trusted-types 'none'"
_REVALIDATE = {"cache-control": "no-cache"}  # After an upgrade, old and new modules must not mix.

_examples = resource("examples", tag="problems")
_pages = APIRouter(include_in_schema=False)


class Example(BaseModel):
    """A problem that ships with momp."""

    name: str
    document: dict[str, Any] = Field(description="A problem document, ready for `POST /v1/problems`.")


def install(app: FastAPI) -> None:
    """Add the pages' routes."""
    app.include_router(_examples)
    app.include_router(_pages)
    app.mount("/static", _Static(directory=_FILES))


@_examples.get("")
def list_examples(
    limit: Limit = 100, cursor: Annotated[str, Query(description="The last page's `next`.")] = ""
) -> Page[Example]:
    """List the problems that ship with momp, by name."""
    rest = [example for example in _shipped() if example.name > cursor]
    return Page(items=rest[:limit], next=rest[limit - 1].name if len(rest) > limit else None)


@_pages.api_route("/", methods=["GET", "HEAD"])
async def dashboard() -> Response:
    return _page("index.html", _POLICY + _NO_MARKUP)


@_pages.api_route("/docs", methods=["GET", "HEAD"])
async def docs() -> Response:
    return _page("docs.html", _POLICY)


def _page(name: str, policy: str) -> Response:
    return FileResponse(_FILES / name, headers=_REVALIDATE | {"content-security-policy": policy})


@cache
def _shipped() -> list[Example]:
    files = example_files().items()
    return [Example(name=name, document=json.loads(file.read_bytes())) for name, file in files]


class _Static(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_REVALIDATE)
        return response
