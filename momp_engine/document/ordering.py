"""The order in which definitions can be evaluated."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from momp_engine.expressions import Expression

_LONGEST_SHOWN = 8


class Ordering(NamedTuple):
    order: tuple[str, ...]
    """Each definition after those that it uses."""
    cycles: dict[str, str]
    """By the definition at which each one starts, as in `a -> b -> a`."""


def order_definitions(definitions: Mapping[str, Expression]) -> Ordering:
    """A depth-first search with its own stack. Unlike `graphlib`, it goes on after the first cycle."""
    done: dict[str, None] = {}
    cycles: dict[str, str] = {}
    trail: list[str] = []
    depths: dict[str, int] = {}
    pending = [iter(definitions)]
    while pending:
        name = next(pending[-1], None)
        if name is None:
            pending.pop()
            if trail:
                done[trail.pop()] = None
        elif name not in depths:
            depths[name] = len(trail)
            trail.append(name)
            pending.append(_used(definitions[name], definitions))
        elif name not in done:
            cycles.setdefault(name, _shown(trail[depths[name] : depths[name] + _LONGEST_SHOWN + 1]))
    return Ordering(tuple(done), cycles)


def _used(expression: Expression, definitions: Mapping[str, Expression]) -> Iterator[str]:
    return (load.name for load in expression.offsets if load.source == "value" and load.name in definitions)


def _shown(cycle: list[str]) -> str:
    return " -> ".join([*cycle[:_LONGEST_SHOWN], *["…"] * len(cycle[_LONGEST_SHOWN:]), cycle[0]])
