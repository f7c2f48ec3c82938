"""A program that controls plants while another of its threads multiplies matrices. It prints the inputs."""

import json
import os
import sys
import threading
import time

import numpy as np

from momp_engine.numerics import SANDBOX
from tests.engine.schedules.plants import heater
from tests.engine.support import Loop, example


def multiply(stop):
    matrix = np.ones((400, 400))
    while not stop.is_set():
        matrix @ matrix


def spin():
    SANDBOX.report("so far")
    while True:
        pass


def inputs():
    documents = [example("reactor"), heater(min_on=2, min_off=3) | {"horizon": 8}]
    steps = [step for document in documents for step in Loop(document).run(3)]
    assert {step.status for step in steps} == {"optimal"}
    return [value for step in steps for value in step.input.values()]


def main():
    stop = threading.Event()
    threading.Thread(target=multiply, args=[stop], daemon=True).start()
    found = inputs()
    hang, pid = SANDBOX.register(spin), SANDBOX.register(os.getpid)
    children = [SANDBOX.call(pid, (), 5, np.inf)]
    killed = [SANDBOX.call(hang, (), 0.05, np.inf), SANDBOX.call(hang, (), 60, time.monotonic() + 0.1)]
    children.append(SANDBOX.call(pid, (), 5, np.inf))
    stop.set()
    json.dump({"inputs": found, "killed": killed, "children": children}, sys.stdout)
