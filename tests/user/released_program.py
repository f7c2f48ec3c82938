"""A program written against release 0.1.0. It must keep working as it stands, so change nothing in it."""

import json

import momp
from momp_engine import (
    Controller,
    Document,
    EngineError,
    FrontOptions,
    InvalidInput,
    Measurement,
    Memory,
    NoAdmissiblePlan,
    NoPlanFound,
    Options,
    Problem,
    Scenario,
    compute_front,
    load_problem,
    parse_document,
    read_document,
)
from momp_engine.audit import audit
from momp_engine.errors import Fault
from momp_engine.examples import example_files
from momp_engine.limits import Limits
from momp_engine.requests import IdealRule, MinRule
from momp_engine.results import Step

FIRST = MinRule(objective="economic", limits={"tracking": 76.064})


def in_process():
    document = read_document(example_files()["reactor"])
    problem = load_problem(parse_document(document.to_json(), Limits(horizon=10)))
    assert isinstance(problem, Problem)
    assert isinstance(problem.document, Document)
    assert problem.describe().equilibrium["u"] == 12
    assert problem.native_code in ("pending", "ready", "off")
    assert {finding.assumption for finding in audit(problem).findings} >= {"dissipativity"}

    controller = Controller(problem, Options(first=FIRST, selection=IdealRule(), descent="first"))
    memory = controller.start()
    controller.prepare(memory)
    controller.prepare_fallback()
    for _ in range(100):
        step, memory = controller.step(memory, controller.simulate(memory, Scenario()), timeout=60)
        memory = Memory.from_json(json.loads(json.dumps(memory.to_json())))
    assert isinstance(step, Step)
    assert controller.fallback(memory, Measurement(), "a test")[0].status == "fallback"
    assert compute_front(problem, controller.front_options(step, 3), step.bounds).points

    front = compute_front(problem, FrontOptions(points=4))
    picking = Controller(problem, Options(first={"rule": "point", "front_id": "", "index": 1}))
    assert picking.step(picking.pick(picking.start(), front, 1))[0].plan == front.points[1].plan

    assert issubclass(NoAdmissiblePlan, InvalidInput)
    assert issubclass(NoPlanFound, EngineError)
    try:
        controller.step(memory, Measurement(state={"c_A": 0.4}))
    except InvalidInput as error:
        assert isinstance(error.faults[0], Fault)
    else:
        raise AssertionError("half a state was accepted")
    return controller.performance(memory)


def over_http(url):
    with momp.Client(url) as client:
        problem = client.create_problem("reactor")
        assert len(client.front(problem, points=4).points) == 4
        session = client.create_session(problem, first=FIRST, deadline_ms=30_000)
        assert session.step({"c_A": 0.4, "c_B": 0.2}).guarantee == "held"
        session.run(99)
        assert len(client.get_session(session.id).trajectory().states["c_B"]) == 100
        assert momp.Trajectory.of(list(session.steps())).status == ["optimal"] * 100
        return session.performance()
