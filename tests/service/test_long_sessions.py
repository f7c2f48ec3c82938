import subprocess
import time

from tests.servers import running_server
from tests.service.api import INTEGRATOR, Api


def megabytes(server):
    """What the server and its solver processes hold in memory."""
    pids = ",".join(map(str, [server.popen.pid, *server.descendants()]))
    sizes = subprocess.run(["ps", "-o", "rss=", "-p", pids], capture_output=True, text=True, check=True)
    return sum(map(int, sizes.stdout.split())) / 1024


def quickest_step(api, session, steps):
    """Other programs can only add time, so the least is what a step costs."""

    def seconds():
        started = time.perf_counter()
        assert api.step(session)["status"] == "optimal"
        return time.perf_counter() - started

    return min(seconds() for _ in range(steps))


def test_the_last_hundred_of_5000_steps_take_the_time_and_memory_of_the_first(tmp_path):
    settings = {"MOMP_NATIVE_CODE": "off", "MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1}
    with running_server(tmp_path, settings) as server, Api(server.url) as api:
        session = api.session(INTEGRATOR)
        early_seconds, early_megabytes = quickest_step(api, session, 100), megabytes(server)
        quickest_step(api, session, 4800)
        assert quickest_step(api, session, 100) < 3 * early_seconds
        assert megabytes(server) < early_megabytes + 10
