"""The client over a network that fails."""

import json
from types import SimpleNamespace

import pytest

from momp import ApiError, Client, Conflict, InvalidRequest, NotFound, Unavailable
from momp.client import connection
from tests.servers import free_port
from tests.user.proxy import CUT_ANSWER, LOSE_ANSWER, LOSE_REQUEST, faulty_proxy
from tests.user.support import TANK, to_round_off

PROBLEM_JSON = {"Content-Type": "application/problem+json"}


@pytest.fixture
def proxy(server):
    with faulty_proxy(server.url) as running:
        yield running


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses. They move its clock in place of taking time."""
    taken = []
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken)))
    return taken


@pytest.fixture
def distant(proxy, pauses):
    with Client(proxy.url) as opened:
        yield opened


def test_a_step_is_taken_once_whatever_is_lost(client, distant, proxy):
    broken, whole = distant.create_session(TANK), client.create_session(TANK)
    trials = [
        [LOSE_ANSWER],
        [LOSE_REQUEST],
        [CUT_ANSWER],
        [LOSE_ANSWER, LOSE_REQUEST, (502, {}), LOSE_ANSWER],
    ]
    for k, mishaps in enumerate(trials):
        proxy.mishaps, proxy.requests = list(mishaps), []
        assert broken.step().input == to_round_off(whole.step().input)
        assert [json.loads(body)["k"] for _, _, body in proxy.requests] == [k] * (len(mishaps) + 1)
    assert client.get_session(broken.id).k == len(trials)


def test_a_run_is_started_once(client, distant, proxy):
    session = distant.create_session(TANK)
    proxy.mishaps = [LOSE_ANSWER, None, CUT_ANSWER]
    session.run(5)
    assert session.step().k == 5
    assert len(list(client.list_jobs("runs", session.problem_id))) == 1


@pytest.mark.parametrize("status", [429, 503])
def test_it_waits_as_long_as_it_is_asked_to(distant, proxy, pauses, status):
    session = distant.create_session(TANK)
    proxy.mishaps = [(status, PROBLEM_JSON | {"Retry-After": "7"})] * 2
    assert session.step().k == 0
    assert pauses == pytest.approx([7.05, 7.05], abs=0.05)


def test_it_gives_up_with_the_cause(distant, proxy, pauses):
    session = distant.create_session(TANK)
    proxy.mishaps = [(503, PROBLEM_JSON | {"Retry-After": "4"})] * 20
    with pytest.raises(Unavailable, match="is unavailable: busy"):
        session.step()
    assert 25 < sum(pauses) <= 30


@pytest.mark.parametrize(
    ("mishap", "next_state", "next_k"), [(LOSE_ANSWER, 0.3, 0), (LOSE_ANSWER, 0.4, 1), (LOSE_REQUEST, 0.4, 0)]
)
def test_the_plant_goes_on_after_a_step_that_was_given_up(client, proxy, mishap, next_state, next_k):
    with Client(proxy.url, retry_seconds=0) as impatient:
        session = impatient.create_session(TANK)
        proxy.mishaps = [mishap]
        with pytest.raises(Unavailable, match="no answer from"):
            session.step({"x": 0.3})
        with pytest.raises(InvalidRequest):
            session.step({"x": "unavailable"})
        step = session.step({"x": next_state})
        assert (step.k, step.state) == (next_k, {"x": next_state})

        client.get_session(session.id).step()
        with pytest.raises(Conflict):  # Another's step is not taken for one of its own.
            session.step({"x": 0.45})


def test_a_delete_whose_answer_was_lost_has_succeeded(distant, proxy):
    session = distant.create_session(TANK)
    proxy.mishaps = [LOSE_ANSWER]
    session.delete()
    with pytest.raises(NotFound):
        session.delete()


def test_a_refusal_is_not_repeated(distant, proxy):
    with pytest.raises(InvalidRequest):
        distant.create_problem({})
    assert len(proxy.requests) == 1


def test_pages_are_followed(client, distant, proxy):
    problem = client.create_problem(TANK)
    ids = [client.create_session(problem).id for _ in range(3)]
    session = distant.get_session(ids[0])
    session.run(7)
    proxy.suffix, proxy.requests = "&limit=2", []
    assert [found.id for found in distant.list_sessions(problem.id)] == ids[::-1]
    assert [step.k for step in session.steps(first=1)] == [1, 2, 3, 4, 5, 6]
    assert session.trajectory(1, 5) == client.get_session(session.id).trajectory(1, 5)
    assert len(proxy.requests) == 2 + 3 + 3


def test_a_server_that_was_never_there_is_reported_at_once(pauses):
    with pytest.raises(Unavailable, match="is `momp serve` running"):
        Client(f"http://127.0.0.1:{free_port()}").create_problem(TANK)
    assert not pauses


def test_an_answer_from_something_else_is_named(distant, proxy):
    proxy.mishaps = [(404, {"Content-Type": "text/html"})]
    with pytest.raises(ApiError, match="is not momp's"):
        distant.create_problem(TANK)
