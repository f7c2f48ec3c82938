"""One program, run in turns with this version and another."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from momp_engine.numerics import Array


def here_and_in(checkout: Path, program: str, repeats: int) -> Array:
    """The numbers that it prints, by repeat and version."""

    def run(folder: Path) -> list[float]:
        command, env = [sys.executable, "-c", program], os.environ | {"PYTHONPATH": str(folder)}
        return [*map(float, subprocess.check_output(command, cwd=folder, env=env).split())]

    return np.array([[run(Path(__file__).parents[1]), run(checkout.resolve())] for _ in range(repeats)])
