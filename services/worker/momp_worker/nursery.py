"""The process that all children are forked from: `python -m momp_worker.nursery DESCRIPTOR MODULE...`.

It imports the numerical libraries once and then stays without threads or connections. So a killed
child is replaced in milliseconds, and forking is safe, which it would not be in the supervisor.
"""

import fcntl
import gc
import importlib
import os
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from momp_worker.channel import Channel


def main(control: socket.socket, modules: list[str]) -> None:
    """Answer `start MODULE` with the new child's pid, and `end PID` with its exit code."""
    gc.disable()  # Importing leaves little to collect.
    for module in modules:
        importlib.import_module(module)
    gc.freeze()  # Keeps the collector from copying the pages that children share.
    gc.enable()
    children: set[int] = set()
    with suppress(ConnectionError):
        while (received := socket.recv_fds(control, 256, 2))[0]:
            verb, subject = received[0].decode().split()
            if verb == "start":
                answer = _start(control, subject, received[1])
                children.add(answer)
            else:
                children.discard(int(subject))
                answer = _end(int(subject))
            control.sendall(str(answer).encode())
    for pid in children:
        _end(pid)


def _start(control: socket.socket, module: str, descriptors: list[int]) -> int:
    pid = os.fork()
    if pid == 0:
        control.close()
        _live(module, *descriptors)
    with suppress(OSError):
        os.setpgid(pid, pid)  # The child does this too; whichever comes first counts.
    for descriptor in descriptors:
        os.close(descriptor)
    return pid


def _end(pid: int) -> int:
    # Until it is waited for, a dead child keeps its pid, so this cannot hit a stranger.
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def _live(module: str, channel_descriptor: int, lifeline: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        for descriptor in (channel_descriptor, lifeline):
            os.set_inheritable(descriptor, False)
        _die_with_supervisor(lifeline)
        channel = Channel(channel_descriptor)
        # The engine forks too. Its child must not keep the channel open after this process has died.
        os.register_at_fork(after_in_child=channel.close)
        with suppress(EOFError, ConnectionError):
            importlib.import_module(module).serve(channel, *channel.receive())
        os._exit(0)
    except Exception:  # noqa: BLE001
        traceback.print_exc()
    finally:
        os._exit(1)


def _die_with_supervisor(lifeline: int) -> None:
    """When the pipe closes, Linux ends this process group by SIGIO, even inside a solver that hangs."""
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)  # Nothing is left to save, and unloading the libraries takes a while.
