"""On a server's PYTHONPATH, this makes its solvers misbehave as the file `SABOTAGE_FILE` says."""

import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path


def sabotage():
    from momp_engine.solving.solver import Solver

    solve, orders = Solver.solve, Path(os.environ["SABOTAGE_FILE"])

    def sabotaged(*args, **kwargs):
        order = orders.read_text()
        if order == "hang":
            orders.with_name("hanging").write_text(str(os.getpid()))
            sum(range(10**15))  # Like a real hang, this holds the interpreter's lock and heeds no handler.
        if order == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if order == "hog":
            bytearray(2**31)
        if order == "slow":
            time.sleep(0.02)
        claim = solve(*args, **kwargs)
        if order == "nonsense" and claim is not None:
            return replace(claim, plan=type(claim.plan)(claim.plan.states + 1, claim.plan.inputs * float("nan")))
        return claim

    Solver.solve = sabotaged


if "momp_worker.nursery" in sys.orig_argv:
    sabotage()
