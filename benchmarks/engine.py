"""momp's engine, in-process."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from unittest.mock import patch

import numpy as np

from benchmarks.cases import Case
from benchmarks.loops import Loop
from momp_engine import Controller, Measurement, Memory, Options, Scenario
from momp_engine.results import Step

COMPILER_SECONDS = 900
NOMINAL_STEPS = 60
KEPT = "state", "stage_costs", "solve_ms", "status"


def settled(native_code: Callable[[], str]) -> str:
    """Waits for the compiler, which would otherwise take a core from whoever is being timed."""
    end = time.monotonic() + COMPILER_SECONDS
    while (state := native_code()) == "pending":
        if time.monotonic() > end:
            raise TimeoutError(f"native code is still pending after {COMPILER_SECONDS} s")
        time.sleep(0.1)
    return state


class Engine:
    def __init__(
        self, case: Case, *, native: bool = True, options: Options | None = None, anticipates: bool = False
    ) -> None:
        self._anticipates = anticipates
        self._idle_ms: list[float] = []  # After each step of the latest walk.
        problem = case.problem()
        with patch.dict(os.environ, {} if native else {"MOMP_NATIVE_CODE": "off"}):
            settled(lambda: problem.native_code)
        self.controller = Controller(problem, options or case.options)
        self.controller.prepare(self.controller.start())
        self.native_code = problem.native_code  # Only now is it known that the library loads.

    def walk(
        self, scenario: Scenario | None = None, timeout: float | None = None
    ) -> Iterator[tuple[Step, Memory, float]]:
        """The closed loop without end: each step, the memory after it, and its wall time in ms."""
        controller = self.controller
        memory, self._idle_ms = controller.start(), []
        measurement = controller.simulate(memory, scenario) if scenario else Measurement()
        while True:
            began = time.perf_counter()
            step, memory = controller.step(memory, measurement, timeout)
            yield step, memory, 1e3 * (time.perf_counter() - began)
            if self._anticipates:
                began, memory = time.perf_counter(), controller.anticipate(memory)
                self._idle_ms.append(1e3 * (time.perf_counter() - began))
            # The state is sent even where it is the predicted one, as a real plant's would be.
            measurement = (
                controller.simulate(memory, scenario) if scenario else Measurement(state=step.next_state)
            )

    def noise(self, share: float) -> dict[str, float]:
        """For each state, this share of the range that it covers in the undisturbed loop."""
        spread = share * np.ptp(self.loop(NOMINAL_STEPS).states, axis=0)
        return dict(zip(self.controller.problem.model.states, spread.tolist(), strict=True))

    def loop(self, steps: int, scenario: Scenario | None = None) -> Loop:
        walked = islice(self.walk(scenario), steps + 1)
        # Plans that pile up would call the garbage collector into the steps.
        taken = [({name: getattr(step, name) for name in KEPT}, wall_ms) for step, _, wall_ms in walked]
        return replace(Loop.of_steps(*zip(*taken, strict=True)), idle_ms=np.array(self._idle_ms))
