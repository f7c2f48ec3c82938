"""Routes that read a CSV file for a problem. They store nothing."""

import asyncio
from typing import Annotated

from fastapi import Depends, Query

from momp_api.calls import Caller, Id, file_body, resource
from momp_api.errors import errors
from momp_api.schemas import Forecasts, Record
from momp_engine.reading.forecasts import read_forecasts
from momp_engine.reading.record import read_record
from momp_engine.validation.values import composed

_FILE = {"schema": {"type": "string", "format": "binary"}}
_CSV = {"requestBody": {"required": True, "content": {"text/csv": _FILE, "application/octet-stream": _FILE}}}

Content = Annotated[bytes, Depends(file_body)]

router = resource("problems")


@router.post("/{id}/forecasts", responses=errors(404, 413), openapi_extra=_CSV)
async def read_forecast_file(
    id: Id,
    content: Content,
    call: Caller,
    start: Annotated[str | None, Query(description="Resample from this time on, or from `now`.")] = None,
    every: Annotated[str | None, Query(description="Resample to this length, such as `15min`.")] = None,
) -> Forecasts:
    """Read a CSV file with a column for each parameter, as a spreadsheet saved it."""
    read = await asyncio.to_thread(
        read_forecasts, content, await call.document(id), start, every, call.limits
    )
    return Forecasts.model_construct(**read._asdict())


@router.post("/{id}/records", responses=errors(404, 413), openapi_extra=_CSV)
async def read_record_file(
    id: Id,
    content: Content,
    call: Caller,
    estimate: Annotated[
        str, Query(description="The parameters to be fitted, with commas between them.")
    ] = "",
) -> Record:
    """Read a CSV file with the plant's inputs and measurements, for a fit."""
    fitted = [composed(name.strip()) for name in estimate.split(",")]
    read = await asyncio.to_thread(read_record, content, await call.document(id), fitted, call.limits)
    return Record.model_construct(**read._asdict())
