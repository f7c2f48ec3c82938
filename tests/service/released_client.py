"""Run with the client of release 0.1.0, on a server that has that release's stored database.

`stored/client-0.1.0.zip` holds the client's files as they were released, with the shapes that they import.
"""

import json
import sys

import momp
import momp_engine.results

url, session_id, front_id, newer_session_id = sys.argv[1:]
assert ".zip" in momp.__file__ and ".zip" in momp_engine.results.__file__

with momp.Client(url) as client:
    live = client.get_session(session_id)
    k, last = live.k, live.get_step(live.k - 1)
    step = live.step(last.next_state)
    assert (step.k, step.status, step.guarantee) == (k, "optimal", "held")
    live.run(2, disturbance={"std": {"c_A": 1e-4}, "seed": 1})
    assert len(live.trajectory().states["c_B"]) == len(list(live.steps())) == k + 3
    assert live.performance().objectives.keys() == step.objectives.keys()
    assert len(client.get_front(front_id).points) == 3
    assert live.front(k, points=2).points

    problem = client.create_problem(client.get_problem(live.problem_id).document)
    assert problem.id in [listed.id for listed in client.list_problems()]
    fresh = client.create_session(problem, deadline_ms=30_000)
    assert fresh.step().status == "optimal"
    try:
        fresh.step({"c_A": 0.4})
    except momp.InvalidRequest as error:
        assert error.faults
    else:
        raise AssertionError("half a state was accepted")
    assert {job.status for job in client.list_jobs("checks")} == {"done"}
    # Another program's session, with options that this client does not know, must not spoil its lists.
    assert {fresh.id, newer_session_id} <= {session.id for session in client.list_sessions()}
    fresh.delete()
    client.delete_problem(problem.id)
    print(json.dumps({"k": live.k}))
