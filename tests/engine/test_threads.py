"""In-process use beside a thread that is inside NumPy's BLAS."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.engine import beside_blas
from tests.servers import environment, eventually, living_processes


def test_solves_and_compiles_go_on_beside_blas_and_can_be_killed(tmp_path):
    if shutil.which("cc") is None:
        pytest.skip("no C compiler is installed")
    settings = {"OPENBLAS_NUM_THREADS": 2, "MOMP_NATIVE_CODE": "on", "MOMP_CACHE_DIR": tmp_path}
    command = [sys.executable, "-W", "error", "-c", f"from {beside_blas.__name__} import main; main()"]
    root = Path(__file__).parents[2]
    ran = subprocess.run(command, cwd=root, env=environment(settings), capture_output=True, timeout=90)
    assert (ran.returncode, ran.stderr) == (0, b"")
    report = json.loads(ran.stdout)
    assert report["inputs"] == pytest.approx(beside_blas.inputs(), abs=1e-9)
    assert report["killed"] == ["so far", "so far"]
    assert len(set(report["children"])) == 2
    assert (tmp_path / "lock").exists()  # The compiler was started.
    eventually(lambda: not living_processes().keys() & report["children"], 10)
