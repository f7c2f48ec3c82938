"""JSON. Every request body comes through here, so the work of explaining is done only after a fault."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.validation.wording import child, quoted, refuse

_Pairs = list[tuple[str, Any]]

# In these patterns, ¦ is the place at which reading stopped.
_HINTS = [
    (r"[0-9],¦[0-9]", "that looks like a decimal comma; write a point, as in 0.5"),
    (r",\s*¦[}\]]|¦,\s*[}\]]", "remove the comma before the closing bracket"),
    (r"¦```", "remove the Markdown fence around it"),
    (r"¦['‘’“”„]", "JSON needs straight double quotes"),
    (r"¦(//|/\*|#)", "JSON has no comments; YAML has"),
    (r"¦(True|False|None)", "write true, false and null in lower case"),
    (r"¦[+-]?\.[0-9]|[0-9]¦\.|0¦[0-9]|¦\+", "write numbers as in 0.5, 5 and -5, or put them in quotes"),
    (r"¦[−–]", "type the minus sign as '-'"),
    (r"¦[\xa0\u2000-\u200b\u202f\u3000\ufeff]", "replace the special space there by a plain one"),
    (r"\A\s*¦(---|[\w-]+:)", "this looks like YAML: name the file .yaml, or send it as application/yaml"),
    (r"¦\s*\Z", "the text ends too early"),
]


class _Repeated(dict[str, Any]):
    """An object that had a key more than once."""

    keys_repeated: list[str]


def read_json(text: str, limits: Limits) -> object:
    repeated: list[_Repeated] = []

    def build(pairs: _Pairs) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) == len(pairs):
            return entries
        repeated.append(marked := _Repeated(entries))
        marked.keys_repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        return marked

    try:
        data = json.loads(text, object_pairs_hook=build, parse_int=to_integer)
    except json.JSONDecodeError as error:
        raise InvalidInput([Fault("", _syntax_message(error))]) from None
    except RecursionError:
        raise InvalidInput(limits.exceeded("data_depth", limits.data_depth + 1)) from None
    if len(text) > limits.data_values or text.count("[") + text.count("{") > limits.data_depth:
        _check_size(data, limits)
    if repeated:
        refuse(_repetitions(data, ""))
    return data


def to_integer(digits: str) -> int | float:
    """Python converts long integers in quadratic time, and refuses very long ones."""
    return int(digits) if len(digits) < 30 else float(digits)


def _check_size(data: object, limits: Limits) -> None:
    level, depth, count = [data], 0, 1
    while containers := [value for value in level if isinstance(value, dict | list)]:
        depth, count = depth + 1, count + sum(map(len, containers))
        refuse([*limits.exceeded("data_depth", depth), *limits.exceeded("data_values", count)])
        level = [
            entry for value in containers for entry in (value.values() if isinstance(value, dict) else value)
        ]


def _repetitions(value: object, path: str) -> Iterator[Fault]:
    if isinstance(value, _Repeated):
        for key in value.keys_repeated:
            yield Fault(child(path, key), f"the key {quoted(key)} is given twice; remove one")
    if isinstance(value, dict | list):
        for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(entry, dict | list):
                yield from _repetitions(entry, child(path, name))


def _syntax_message(error: json.JSONDecodeError) -> str:
    context = f"{error.doc[max(error.pos - 80, 0) : error.pos]}¦{error.doc[error.pos : error.pos + 80]}"
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, context)), "")
    cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
    return f"invalid JSON at line {error.lineno}, column {error.colno}: {cause}{hint}"
