"""Multiobjective model predictive control, in-process.

The names below load on first use, so that importing the request and result shapes does not import CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from momp_engine.control.memory import Memory as Memory
    from momp_engine.controller import Controller as Controller
    from momp_engine.document import Document as Document, parse_document as parse_document
    from momp_engine.errors import (
        EngineError as EngineError,
        InvalidInput as InvalidInput,
        NoAdmissiblePlan as NoAdmissiblePlan,
        NoPlanFound as NoPlanFound,
    )
    from momp_engine.fits import compute_fit as compute_fit
    from momp_engine.fronts import compute_front as compute_front
    from momp_engine.problem import Problem as Problem, load_problem as load_problem
    from momp_engine.reading import read_document as read_document
    from momp_engine.requests import (
        FitOptions as FitOptions,
        FrontOptions as FrontOptions,
        Measurement as Measurement,
        Options as Options,
        Scenario as Scenario,
        StudyOptions as StudyOptions,
    )
    from momp_engine.studies import compute_study as compute_study

_MODULES = {
    "controller": ["Controller"],
    "document": ["Document", "parse_document"],
    "errors": ["EngineError", "InvalidInput", "NoAdmissiblePlan", "NoPlanFound"],
    "fits": ["compute_fit"],
    "fronts": ["compute_front"],
    "control.memory": ["Memory"],
    "problem": ["Problem", "load_problem"],
    "reading": ["read_document"],
    "requests": ["FitOptions", "FrontOptions", "Measurement", "Options", "Scenario", "StudyOptions"],
    "studies": ["compute_study"],
}
__all__ = [name for names in _MODULES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
