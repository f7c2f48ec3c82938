"""The field types of documents and requests, and how their faults are worded."""

from momp_engine.validation.faults import validate

__all__ = ["validate"]
