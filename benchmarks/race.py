"""Runs the contestants in turns on one problem, so that a drift in the machine's speed hits them alike."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median

from benchmarks import service
from benchmarks.baseline import Baseline
from benchmarks.cases import Case
from benchmarks.engine import Engine
from benchmarks.loops import Contestant, Disagreement, Loop, check_agreement

CONTESTANTS = {
    "baseline": "a CasADi and IPOPT script for the same step",
    "do-mpc": "`make_step` in-process, on the first objective alone",
    "engine": "momp in-process, with native code if there is a compiler",
    "single": "the same, on the first objective alone",
    "anticipated": "the same, with each step anticipated at the predicted state",
    "interpreted": "momp in-process, with native code off",
    "embedded": "momp over HTTP, with SQLite and local solver processes",
    "celery": "momp over HTTP, with PostgreSQL, Redis and a Celery worker",
    "embedded-run": "a run on the embedded server",
    "celery-run": "a run on the Celery server",
}
OVER_HTTP = ("embedded", "celery", "embedded-run", "celery-run")
ONE_OBJECTIVE = {"do-mpc", "single", "anticipated"}
WARM_UP_STEPS = 5


@dataclass
class Outcome:
    """One problem's loops, all of which agreed."""

    loops: dict[str, list[Loop]]
    native_code: dict[str, str]
    differences: list[tuple[str, float, float]] = field(default_factory=list)  # Who, totals, states.
    empty_ms: list[float] = field(default_factory=list)
    empty_httpx_ms: list[float] = field(default_factory=list)

    def figure(self, contestant: str, measure: Callable[[Loop], float]) -> float:
        """The median over the repeats."""
        return float(median(map(measure, self.loops[contestant])))


class Track(ExitStack):
    """Starts each server when it is first needed, and stops them all at the end."""

    def race(self, case: Case, names: Sequence[str], steps: int, repeats: int) -> Outcome:
        contestants = {name: self._contestant(name, case) for name in names}
        references = _references(case, names, steps)
        outcome = Outcome(
            {name: [] for name in names},
            {name: one.native_code for name, one in contestants.items() if hasattr(one, "native_code")},
        )
        for contestant in contestants.values():
            contestant.loop(WARM_UP_STEPS)
        for _ in range(repeats):
            for name, contestant in contestants.items():
                loop = contestant.loop(steps)
                outcome.differences.append((name, *_check(f"{name} on {case.name}", loop, references[name])))
                outcome.loops[name].append(loop)
            if any(name in OVER_HTTP for name in names):
                outcome.empty_ms += self._empty.post_ms(steps)
                outcome.empty_httpx_ms += self._empty.httpx_post_ms(steps)
        return outcome

    def _contestant(self, name: str, case: Case) -> Contestant:
        if name == "baseline":
            return Baseline(case)
        if name == "do-mpc":
            from benchmarks.dompc import DoMpc  # Only this contestant needs the optional package.

            return DoMpc(case)
        if name in OVER_HTTP:
            kind = service.Run if name.endswith("-run") else service.Steps
            return kind(case, self._celery if name.startswith("celery") else self._embedded)
        options = case.single_objective_options if name in ONE_OBJECTIVE else None
        return Engine(case, native=name != "interpreted", options=options, anticipates=name == "anticipated")

    @cached_property
    def _embedded(self) -> str:
        return self.enter_context(service.embedded()).url

    @cached_property
    def _celery(self) -> str:
        return self.enter_context(service.celery()).url

    @cached_property
    def _empty(self) -> service.EmptyServer:
        folder = self.enter_context(service.folder_on_disk())
        return self.enter_context(service.EmptyServer(folder)).wait_until_up()


def _references(case: Case, names: Sequence[str], steps: int) -> dict[str, Loop]:
    """The engine's loop that each contestant must reproduce."""
    references = dict.fromkeys(names, Engine(case, native=False).loop(steps))
    if alone := ONE_OBJECTIVE.intersection(names):
        engine = Engine(case, native=False, options=case.single_objective_options)
        references |= dict.fromkeys(alone, engine.loop(steps))
    return references


def _check(label: str, loop: Loop, reference: Loop) -> tuple[float, float]:
    # A step that falls back may stay close to the right loop, and yet be quicker for the work it left out.
    if loop.failures:
        raise Disagreement(f"{label}: {loop.failures} steps were not solved")
    return check_agreement(label, loop, reference)
