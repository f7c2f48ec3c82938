"""A FastAPI route that does nothing: the least that any request can cost on this machine."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/")
async def nothing() -> dict[str, str]:
    return {}
