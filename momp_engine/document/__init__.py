"""The problem document, and its checks. Importing this package does not import CasADi."""

from momp_engine.document.flat import Element
from momp_engine.document.model import Document
from momp_engine.document.parsing import parse_document
from momp_engine.document.parts import Constraint, Dynamics, Objective, Terminal, Variable

__all__ = [
    "Constraint",
    "Document",
    "Dynamics",
    "Element",
    "Objective",
    "Terminal",
    "Variable",
    "parse_document",
]
