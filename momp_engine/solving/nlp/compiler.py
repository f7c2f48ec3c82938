"""The background process that turns the kernel or a model into a shared library, within limits."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

SECONDS = 300
MEMORY = 4 << 30
KEPT_FILES = 500
RETRY_SECONDS = 60
RETRY_FACTOR = 20  # A pause is at least so many times as long as the attempt that failed.
LONGEST_ERROR = 2000
CPU_INFO = Path("/proc/cpuinfo")  # Only x86 has "flags" there.
# Without fused multiply-adds the code rounds as the interpreter does, so swapping it in changes no answer.
# Only with the third flag does GCC clear the wide registers before a call, or libm's exp may crawl.
MODEL_FLAGS = ["-O1", "-ffp-contract=off", "-fexpensive-optimizations", "-x", "c", "-"]
KERNEL_FLAGS = ["-O3", str(Path(__file__).with_name("algebra") / "kernel.c")]
FLAGS = ["-fno-math-errno", "-fPIC", "-shared", "-pipe", "-lm"]


def main(compiler: str, library: Path) -> None:
    import resource  # Not on every system that imports this module.

    os.nice(19)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    for limit, value in ((resource.RLIMIT_CPU, SECONDS), (resource.RLIMIT_DATA, MEMORY)):
        hard = resource.getrlimit(limit)[1]
        resource.setrlimit(limit, (value if hard == resource.RLIM_INFINITY else min(value, hard), hard))
    signal.signal(signal.SIGXCPU, lambda *_: sys.exit(f"it took over {SECONDS} s"))
    order, partial = library.with_suffix(".order"), library.with_suffix(".partial")
    started = time.monotonic()
    try:
        model = json.loads(order.read_text())
        flags, source = (MODEL_FLAGS, _source(*model)) if model else (KERNEL_FLAGS, "")
        _compile(
            [compiler, *["-march=native"] * bool(processor()), *flags, *FLAGS, "-o", str(partial)], source
        )
        partial.replace(library)
        library.with_suffix(".failed").unlink(missing_ok=True)
    except BaseException as error:
        record_failure(library, str(error) or repr(error), time.monotonic() - started)
        raise
    finally:
        order.unlink(missing_ok=True)
        _prune(library.parent)


def processor() -> str:
    """The instruction sets that code is compiled for. Where they are not known, it uses none of its own."""
    with contextlib.suppress(OSError), CPU_INFO.open(encoding="utf-8") as lines:
        return next((line for line in lines if line.startswith("flags")), "")
    return ""


def record_failure(library: Path, cause: str, seconds: float = 0) -> None:
    """The file holds the cause, and is dated at the time for the next attempt."""
    draft, again = library.with_suffix(".failing"), time.time() + max(RETRY_SECONDS, RETRY_FACTOR * seconds)
    draft.write_text(cause[:LONGEST_ERROR], "utf-8")
    os.utime(draft, (again, again))
    draft.replace(library.with_suffix(".failed"))


def _compile(command: list[str], source: str) -> None:
    ran = subprocess.run(command, input=source, capture_output=True, text=True, errors="replace")
    if ran.returncode:
        raise RuntimeError(f"{command[0]} ended with code {ran.returncode}: {ran.stderr.strip()}")


def _source(given: int, carried: int, sums: int, stage: str, last: str, *checks: str) -> str:
    import casadi as ca  # Late, so that loading it is already niced.

    from momp_engine.solving.nlp.derivatives import differentiate
    from momp_engine.solving.nlp.lanes import checks_source, horizon_source

    derivatives = differentiate(ca.Function.deserialize(stage), given)
    generator = ca.CodeGenerator("stage")
    for function in (derivatives.values, derivatives.first, derivatives.second):
        generator.add(function)
    generator.add(at_the_end := differentiate(ca.Function.deserialize(last)).second)
    source = horizon_source(derivatives.second, at_the_end, carried)
    if checks:
        source += checks_source(generator, *map(ca.Function.deserialize, checks), sums=sums)
    return str(generator.dump()) + source


def _stop_with_parent() -> None:
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)  # This process leads its own group, which holds the compiler.


def _prune(folder: Path) -> None:
    ours = [path for path in folder.iterdir() if len(path.stem) == 64 and path.is_file()]
    for path in sorted(ours, key=lambda path: path.stat().st_mtime)[:-KEPT_FILES]:
        path.unlink(missing_ok=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
