"""At each sample: read the plant, ask the session, and write an input whatever it answers."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from momp.bridge.clock import Clock, now
from momp.bridge.forecast_file import ForecastFile
from momp.bridge.history import History, Journal
from momp.bridge.link import Link, Value
from momp.bridge.notices import Notices
from momp.bridge.readings import Messages, Missing, Parameters, measured
from momp.bridge.signals import Input, Signals
from momp.bridge.stepper import Stepper
from momp.client import ApiError, InvalidRequest
from momp_engine.errors import InvalidInput
from momp_engine.validation.wording import listed, quoted

_LATEST_QUESTION, _LATEST_ANSWER = 0.4, 0.8  # In periods from the tick.

log, sample_log = logging.getLogger("momp.bridge"), logging.getLogger("momp.bridge.samples")


def _silent(what: str, details: str) -> None:
    pass


@dataclass
class Loop:
    signals: Signals
    max_age: float | None
    horizon: int
    link: Link
    clock: Clock
    stepper: Stepper
    history: History
    file: ForecastFile | None
    journal: Journal | None  # None in a dry run.
    _notices: Notices = field(default_factory=Notices)
    _unwritten: Input = field(default_factory=dict)

    def __post_init__(self) -> None:
        in_force = self.stepper.last.parameters if self.stepper.last else {}
        self._parameters = Parameters(self.clock.every, self.history.parameters, in_force)
        self._read_at = self.history.stepped  # The last tick with any reading.
        self._names = [name for signal in self.signals.measured for name in signal.names]

    @property
    def _is_dry(self) -> bool:
        return self.journal is None

    def run(self, samples: int | None) -> None:
        self._begin()
        for _ in count() if samples is None else range(samples):
            if self.clock.stopped:
                return
            self._sample()
            if skipped := self.clock.advance(self._write_again):
                log.warning(
                    "skipped %d missed sample%s: the bridge was held up", skipped, "s" * (skipped > 1)
                )

    def stop(self) -> None:
        self._write(self._safe, "safe", amid=True, last=True)

    @property
    def _safe(self) -> Input:
        return self.history.input_at(self.clock.tick + 1) | self.signals.safe

    def _begin(self) -> None:
        """A session that goes on keeps its grid of samples, which its forecasts are on."""
        clock, history, began = self.clock, self.history, now()
        topics = {signal.source.topic for signal in self.signals.measured + self.signals.parameters}
        # What a broker has kept comes a moment after the connection.
        clock.wait(began + min(clock.every / 2, 1), lambda _: topics <= self.link.read().keys())
        if not self.stepper.last:
            clock.wait(
                began + clock.every, lambda _: self._suffice(self._readings(self.link.read(), _silent))
            )
            clock.set(history.stepped + 1)
            return
        periods, late = divmod(max(time.time() - history.at, 0), clock.every)
        clock.set(history.tick + int(periods), late)
        if clock.tick == history.stepped or now() > clock.due(_LATEST_QUESTION):
            if self.stepper.planned(clock.tick):
                self._write_planned(amid=True)
            clock.advance(self._write_again)
        if (missed := clock.tick - history.stepped - 1) > 0:
            log.warning("missed %d sample%s since the last step", missed, "s" * (missed > 1))

    def _sample(self) -> None:
        tick, messages = self.clock.tick, self.link.read()
        if trouble := self.link.trouble:
            self._notices.warn("the plant cannot be reached", trouble)
        else:
            self._notices.next_sample()
        warn = _silent if trouble else self._notices.warn
        readings = self._readings(messages, warn)
        self._note_parameters(messages, warn)
        if self._suffice(readings):
            self._read_at = tick
        lasts = self.horizon if self.stepper.last else 0  # How long a step can do with no reading.
        if not trouble and tick - self._read_at <= lasts:
            self._step(tick, readings)
        if not self.clock.stopped:
            self._write_planned()

    def _write_planned(self, amid: bool = False) -> None:
        tick, last = self.clock.tick, self.stepper.last
        blind = tick - self._read_at > self.horizon
        if last and not blind and (planned := self.stepper.planned(tick)):
            fresh = self.history.stepped == tick
            self._write(
                planned, f"step {last.k}, {last.status}" if fresh else f"the plan of step {last.k}", amid=amid
            )
        elif last or blind or self.history.applied or tick > self.horizon:
            why = f"there was no reading for {self.horizon} samples" if blind else "no plan is left"
            self._notices.warn("the plant gets its safe input", why)
            self._write(self._safe, "safe")

    def _write_again(self, _seconds: float) -> None:
        """With long periods, an input that could not be written should not wait for the next."""
        if self._unwritten and not self.link.trouble:
            self._write(self._unwritten, "written late", amid=True)
            self._unwritten = {}

    def _readings(self, messages: Messages, warn: Callable[[str, str], None]) -> Input:
        readings: Input = {}
        instead = (
            "skipped"
            if self.signals.as_sensors
            else "taken from the last prediction"
            if self.stepper.last
            else "awaited"
        )
        for signal in self.signals.measured:
            try:
                readings |= measured(signal, messages, self.max_age)
                if gaps := [name for name in signal.names if name not in readings]:
                    raise Missing(f"there is no number for {listed(gaps)}")
            except Missing as cause:
                warn(f"{quoted(signal.key)} is missing, and is {instead}", str(cause))
        return readings

    def _note_parameters(self, messages: Messages, warn: Callable[[str, str], None]) -> None:
        for signal in self.signals.parameters:
            try:
                self._parameters.note(signal, messages, self.max_age, self.clock.tick)
            except Missing as cause:
                warn(f"{quoted(signal.key)} is missing, and keeps its value", str(cause))
        try:
            forecasts, warnings = self.file.news() if self.file else ({}, [])
        except (InvalidInput, OSError) as error:
            self._notices.warn("the file of forecasts cannot be used, and the last ones go on", str(error))
            return
        for warning in warnings:
            log.warning("%s", warning)
        for name, forecast in forecasts.items():
            self._parameters.offer(name, forecast, self.clock.tick)

    def _suffice(self, readings: Input) -> bool:
        """With no prediction, a state that is missing would have to be made up."""
        if self.signals.as_sensors or self.stepper.last:
            return bool(readings)
        return len(readings) == len(self._names)

    def _step(self, tick: int, readings: Input) -> None:
        stepper, clock, is_first = self.stepper, self.clock, self.stepper.last is None
        clock.wait(clock.due(_LATEST_QUESTION), stepper.settle)
        stepper.look_up(tick)
        clock.wait(clock.due(_LATEST_QUESTION), stepper.settle)
        if stepper.ready:
            stepper.ask(tick, self._news(tick, readings))
            # Step 0 may take long, and has no plan to fill in for it. The session's time begins with it.
            clock.wait(float("inf") if is_first else clock.due(_LATEST_ANSWER), stepper.settle)
        if stepper.last and self.history.stepped == tick:
            self._parameters.settle(self._parameters.news(tick))
            for warning in stepper.last.warnings:
                self._notices.warn(warning)
            if is_first:
                clock.set(tick)
        elif isinstance(failure := stepper.failure, InvalidRequest):
            self._notices.warn("the session refuses the step", str(failure))
            # Or else one bad message would stop all steps.
            self._parameters.settle(fault.path.removeprefix("parameters.") for fault in failure.faults)
        elif not clock.stopped:
            what = "the session refuses the step" if isinstance(failure, ApiError) else "the server is silent"
            self._notices.warn(what, str(failure or "its answer is late"))

    def _news(self, tick: int, readings: Input) -> dict[str, Any]:
        news: dict[str, Any] = {"parameters": self._parameters.news(tick)}
        if self.signals.as_sensors:
            return news | {"measurements": readings}
        return news | {"state": readings, "unmeasured": [n for n in self._names if n not in readings] or None}

    def _write(self, values: Input, origin: str, *, amid: bool = False, last: bool = False) -> None:
        """What is written `amid` a sample counts for it only if it holds for most of it."""
        whole = {
            name: round(value) if self.signals.ranges[name].integer else value
            for name, value in values.items()
        }
        wired = {s.source.topic: s for s in self.signals.inputs if all(name in values for name in s.names)}
        outgoing: dict[str, Value] = {
            topic: [whole[name] for name in signal.names] if signal.is_vector else whole[signal.key]
            for topic, signal in wired.items()
        }
        written: Input = {}
        results = outgoing if self._is_dry or not wired else self.link.write(outgoing, last)
        for topic, result in results.items():
            if isinstance(result, str):
                self._notices.warn(f"{quoted(wired[topic].key)} cannot be written", result)
            else:
                written |= zip(
                    wired[topic].names, result if isinstance(result, list) else [result], strict=True
                )
        self._unwritten = values if len(written) < len(values) else {}
        history = self.history
        if written:
            shown = " ".join(f"{name}={value + 0:.6g}" for name, value in written.items())
            sample_log.info("%s (%s%s)", shown, origin, ", not written" * self._is_dry)
            history.record(self.clock.tick + (amid and now() > self.clock.due(0.5)), written)
        history.tick, history.at = self.clock.tick, time.time() - (now() - self.clock.due())
        if self.journal:
            self.journal.save(history)
