"""On a server's PYTHONPATH, this makes its solvers misbehave as the file `SABOTAGE_FILE` says."""

import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path


def sabotaged(work, when=""):
    orders = Path(os.environ["SABOTAGE_FILE"])

    def misbehave(*args, **kwargs):
        text = orders.read_text()
        order = text.removesuffix(when) if text.endswith(when) else ""
        if order and when:
            orders.with_name("starts").write_text("idle")
        if order == "hang":
            orders.with_name("hanging").write_text(str(os.getpid()))
            sum(range(10**15))  # Like a real hang, this holds the interpreter's lock and heeds no handler.
        if order == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if order == "hog":
            bytearray(2**31)
        while order == "blocked" == orders.read_text():
            time.sleep(0.02)
        if order == "slow":
            time.sleep(0.02)
        if order == "noted":
            with orders.with_name("starts").open("a") as starts:
                starts.writelines(f"{type(start).__name__}\n" for start in args[3:4])
        result = work(*args, **kwargs)
        if order == "nonsense" and (plan := getattr(result, "plan", None)):
            return replace(result, plan=type(plan)(plan.states + 1, plan.inputs * float("nan")))
        return result

    return misbehave


if "momp_worker.nursery" in sys.orig_argv:
    from momp_engine.controller import Controller
    from momp_engine.problem import Problem
    from momp_engine.solving.mixed.linear import Linear
    from momp_engine.solving.nlp.corrector import Corrector
    from momp_engine.solving.nlp.interior import InteriorPoint
    from momp_engine.solving.plain import Plain

    Problem.describe = sabotaged(Problem.describe)
    Controller.anticipate = sabotaged(Controller.anticipate, " while idle")
    for method in (Corrector, InteriorPoint, Plain, Linear):
        method.solve = sabotaged(method.solve)
