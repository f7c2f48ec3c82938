"""The wiring, checked against the problem and spelled out element by element."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from momp.bridge.wiring import Source, Wiring
from momp_engine.document import Document, Element
from momp_engine.document.checking import input_faults
from momp_engine.document.outline import whole
from momp_engine.errors import Fault
from momp_engine.expressions.shapes import Mismatch
from momp_engine.reading.columns import unit_of
from momp_engine.validation.wording import Vocabulary, child, listed, quoted, refuse

Input = dict[str, float]

_UNITS = {"ms": "milliseconds", "min": "minutes", "h": "hours", "d": "days"}


class Signal(NamedTuple):
    """What one topic or node carries: a number, or a vector's elements as a list."""

    key: str
    names: list[str]
    source: Source

    @property
    def is_vector(self) -> bool:
        return self.names != [self.key]


@dataclass(frozen=True)
class Signals:
    measured: list[Signal]
    parameters: list[Signal]
    inputs: list[Signal]
    as_sensors: bool  # Or else `measured` is the whole state.
    ranges: Mapping[str, Element]  # Of the inputs.
    safe: Input


def signals_of(wiring: Wiring, document: Document) -> Signals:
    """Raises `InvalidInput` with every fault."""
    flat = document.flat
    read = [Signal(key, _elements(document, key), source) for key, source in wiring.read.items()]
    inputs = [
        Signal(key, _elements(document, key), Source(topic=topic)) for key, topic in wiring.write.items()
    ]
    parameters = [signal for signal in read if signal.key in document.parameters]
    measured = [signal for signal in read if signal not in parameters]
    names = set(_names(measured))
    as_sensors = bool(flat.sensors) and (names <= flat.sensors.keys() or names != flat.states.keys())
    what, known = ("sensor", flat.sensors) if as_sensors else ("state", flat.states)
    safe = {name: value for key, value in wiring.safe.items() for name in _elements(document, key)}
    refuse(
        [
            *_unknown("read", measured, known, f"{what} or parameter", document.parameters),
            *_unknown("write", inputs, flat.inputs, "input"),
            *_unread(known, names, as_sensors),
            *(
                Fault("write", f"no topic or node gets the input {quoted(name)}")
                for name in _left(flat.inputs, inputs)
            ),
            *_shared(read, inputs),
            *_unsafe(document, safe),
        ]
    )
    return Signals(measured, parameters, inputs, as_sensors, flat.inputs, safe)


def doubts(wiring: Wiring, document: Document, signals: Signals) -> Iterator[str]:
    """What may be meant, and more likely is not."""
    dt, every = document.dynamics.dt, wiring.every
    if dt and (unit := unit_of(dt, every)) != "s":
        unless = f"that is right only if its time is in {_UNITS[unit]}" if unit else "the plans will be wrong"
        yield f"'every' is {every:g} s, and the model's dt is {dt:g}; {unless}"
    if signals.as_sensors and (unread := _left(document.flat.sensors, signals.measured)):
        yield f"nothing is read for these sensors: {listed(unread)}"
    if unsafe := [name for name in document.flat.inputs if name not in signals.safe]:
        yield f"'safe' has no value for {listed(unsafe)}, so with no plan left the last one is held"


def _elements(document: Document, key: str) -> list[str]:
    """A key that is no vector's stands for itself, to be refused by its name if it is wrong."""
    with suppress(Mismatch):
        if document.flat.shapes.get(whole(key)):
            return document.flat.names(key) or [key]
    return [key]


def _names(signals: list[Signal]) -> list[str]:
    return [name for signal in signals for name in signal.names]


def _left(known: Collection[str], signals: list[Signal]) -> list[str]:
    wired = set(_names(signals))
    return [name for name in known if name not in wired]


def _unknown(
    section: str, signals: list[Signal], known: Collection[str], what: str, others: Collection[str] = ()
) -> Iterator[Fault]:
    vocabulary, counts = Vocabulary([*known, *others]), Counter(_names(signals))
    for signal in signals:
        path = child(section, signal.key)
        for name in signal.names:
            if name not in known or counts[name] > 1:
                unknown = f"the problem has no {what} {quoted(name)}{vocabulary.advice(name)}"
                yield Fault(path, f"{quoted(name)} is wired twice" if name in known else unknown)
                break


def _unread(known: Mapping[str, object], names: set[str], as_sensors: bool) -> Iterator[Fault]:
    if as_sensors and not names:
        yield Fault("read", f"no sensor is read; expected some of {listed(known)}")
    elif not as_sensors and (unread := [name for name in known if name not in names]):
        advice = "where only some states are measured, name them under 'sensors' in the problem"
        yield Fault("read", f"nothing is read for the states {listed(unread)}; {advice}")


def _shared(read: list[Signal], inputs: list[Signal]) -> Iterator[Fault]:
    taken = {signal.source.topic: signal.key for signal in read}
    for signal in inputs:
        if other := taken.get(signal.source.topic):
            yield Fault(
                child("write", signal.key), f"{quoted(signal.source.topic)} also carries {quoted(other)}"
            )
        taken[signal.source.topic] = signal.key


def _unsafe(document: Document, safe: Input) -> Iterator[Fault]:
    yield from input_faults(document, safe, "safe")
    for name, bounds in document.flat.inputs.items():
        low, high = (
            -math.inf if bounds.min is None else bounds.min,
            math.inf if bounds.max is None else bounds.max,
        )
        if name in safe and not bounds.integer and not low <= safe[name] <= high:
            yield Fault(
                child("safe", name), f"{safe[name]:.12g} is outside its bounds [{low:.12g}, {high:.12g}]"
            )
