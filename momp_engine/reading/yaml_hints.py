"""The causes of the mistakes that are common in typed or pasted YAML."""

import re
from typing import Any

import yaml

from momp_engine.validation.wording import line_and_column, printable, quoted

DECIMAL_COMMA = (
    "this seems to follow a decimal comma; write a point, as in 0.5, or put a space after the comma"
)
_NO_BREAK_SPACE = "\xa0"
# Ends where YAML stumbles: at an index, as in {x[0]: 1}, or after a list, as in [a, b]@x.
_in_formula = re.compile(r"([\w)@*/^+-] *\[|\] *[@*/^+<>=-]=?)\Z").search


def where(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def key_problem(key: str, *, in_braces: bool) -> str | None:
    """Why an unquoted key is not what its writer meant."""
    if _NO_BREAK_SPACE in key:
        return "this key has a no-break space, which YAML does not take as white space; type a plain one"
    if in_braces and key.count(")") > key.count("("):
        return "inside { } a comma ends the value; put the expression in quotes"
    if in_braces and ":" in key:
        return f"put a space after the colon in {quoted(key)}"
    return None


def syntax_message(text: str, error: Any) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        offset = max(text.find(chr(max(error.character, 0))), 0)
        return f"invalid YAML at {line_and_column(text, offset)}: remove the character {quoted(text[offset])}"
    cause = _hint(text, error.problem_mark.index) or printable(str(error.problem), 200)
    if error.context_mark and error.context_mark.line != error.problem_mark.line:
        cause += f" ({error.context} from {where(error.context_mark)})"
    return f"invalid YAML at {where(error.problem_mark)}: {cause}"


def _hint(text: str, offset: int) -> str | None:
    line_start = text.rfind("\n", 0, offset) + 1
    indentation = text[line_start : offset + 1]
    if indentation.isspace() and "\t" in indentation:
        return "indent with spaces, not tabs"
    if text.startswith("```", line_start):
        return "remove the Markdown fence around it"
    if _in_formula(text[max(line_start, offset - 200) : offset + 1]):
        return "YAML takes square brackets for a list of its own here; put the name or expression in quotes"
    if (colon := text.rfind(f":{_NO_BREAK_SPACE}", 0, offset + 2)) >= 0:
        return f"replace the no-break space at {line_and_column(text, colon + 1)} by a plain one"
    return None
