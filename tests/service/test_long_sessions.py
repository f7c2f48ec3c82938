import subprocess

from tests.servers import running_server
from tests.service.api import INTEGRATOR, Api


def megabytes(server):
    """What the server and its solver processes hold in memory."""
    pids = ",".join(map(str, [server.popen.pid, *server.descendants()]))
    sizes = subprocess.run(["ps", "-o", "rss=", "-p", pids], capture_output=True, text=True, check=True)
    return sum(map(int, sizes.stdout.split())) / 1024


def test_5000_steps_take_the_memory_of_the_first_hundred(tmp_path):
    """Their time is for `scripts/bench tails` to compare."""
    settings = {"MOMP_NATIVE_CODE": "off", "MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1}
    with running_server(tmp_path, settings) as server, Api(server.url) as api:
        session = api.session(INTEGRATOR)

        def after(run_steps):
            api.run(session, run_steps)
            assert {api.step(session)["status"] for _ in range(100)} == {"optimal"}
            return megabytes(server)

        early = after(200)
        assert after(4600) < early + 10
        assert api.read(session)["k"] == 5000
