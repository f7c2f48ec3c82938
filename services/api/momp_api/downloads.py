"""Answers as CSV."""

from collections.abc import AsyncIterator, Iterable
from typing import Annotated, Any, Literal

from fastapi import Query
from fastapi.responses import StreamingResponse

Form = Annotated[Literal["json", "csv"], Query(alias="format", description="The form of the answer.")]
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def download(name: str, parts: AsyncIterator[str] | Iterable[str]) -> StreamingResponse:
    """`name` goes into a header, so it must not come from a user."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(parts, headers=disposition, media_type="text/csv")
