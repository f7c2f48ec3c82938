"""The dashboard, the contract's browser and the shipped examples."""

from fastapi import FastAPI


def install(app: FastAPI) -> None:
    """Add the pages' routes."""
