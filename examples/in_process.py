"""Runs the controller inside this program, with no server and no database."""

import json

from momp_engine import Controller, FrontOptions, Memory, Options, compute_front, load_problem, read_document
from momp_engine.examples import example_files
from momp_engine.requests import MinRule


def main():
    problem = load_problem(read_document(example_files()["reactor"]))

    print("What can be had from the initial state:")
    for point in compute_front(problem, FrontOptions(points=6)).points:
        print("  tracking {tracking:8.3f}   economic {economic:8.3f}".format(**point.objectives))

    # The best yield whose tracking cost stays under a limit. That limit then holds for the whole closed loop.
    first = MinRule(objective="economic", limits={"tracking": 76.064})
    controller = Controller(problem, Options(first=first))
    memory = controller.start()
    for _ in range(100):
        step, memory = controller.step(memory)  # With a real plant, also pass Measurement(state=...).
        if step.k == 49:
            saved = json.dumps(memory.to_json())  # All that a restart of this program would need.
            memory = Memory.from_json(json.loads(saved))

    report = controller.performance(memory)
    print(f"After {report.steps} steps, certified: {report.certified}")
    for name, account in report.objectives.items():
        print(
            f"  {name}: total {account.total:.3f}, average {account.average:.3f}, steady {account.steady:g}"
        )
    return report


if __name__ == "__main__":
    main()
