"""Memory survives storage, and that of every released format steps on."""

import json
from pathlib import Path

import pytest

from momp_engine import Controller, EngineError, Memory, Problem, parse_document
from tests.engine.support import Loop, example, inputs_of

# Each file was written by the release that brought its format. Never regenerate one.
STORED = {
    f"{path.stem}: {name}": session
    for path in sorted(Path(__file__).with_name("stored").glob("memory-*.json"))
    for name, session in json.loads(path.read_text(encoding="utf-8")).items()
}


@pytest.mark.parametrize("name", STORED)
def test_released_memory_keeps_its_accounts_and_steps_on(name):
    session = STORED[name]
    loop = Loop(session["document"], **session["options"])
    loop.memory = Memory.from_json(session["memory"])
    report = loop.performance.model_dump()
    for field in ("steps", "since", "certified"):
        assert report[field] == session["performance"][field]
    for objective, account in session["performance"]["objectives"].items():
        assert {field: report["objectives"][objective][field] for field in account} == pytest.approx(account)
    for news, expected in zip(session.get("news", [{}] * 3), session["next_steps"], strict=True):
        step = loop.step(**news)
        assert step.model_dump(include=set(expected)) == expected | {
            "input": pytest.approx(expected["input"], abs=1e-6)
        }


def test_stored_memory_continues_like_an_unbroken_session():
    unbroken = inputs_of(Controller(Problem(parse_document(example("reactor")))), 8)
    loop = Loop(example("reactor"))
    loop.run(5)
    elsewhere = Controller(Problem(parse_document(example("reactor"))))
    step, _ = elsewhere.step(loop.memory)
    assert step.input["u"] == pytest.approx(unbroken[5, 0], abs=1e-9)


def test_memory_does_not_grow_with_the_session():
    loop = Loop(example("reactor"))
    sizes = []
    for _ in range(2):
        loop.run(100)
        text = json.dumps(loop.memory.to_json())
        without_digits = json.loads(text, parse_float=lambda _: 0, parse_int=lambda _: 0)
        sizes.append(len(json.dumps(without_digits)))
        assert len(text) < 10_000
    assert sizes[1] <= sizes[0]


def test_memory_of_an_unknown_format_is_refused():
    with pytest.raises(EngineError, match="newer momp"):
        Memory.from_json(Memory().to_json() | {"format": 99})
