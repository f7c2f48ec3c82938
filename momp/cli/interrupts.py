"""Ctrl-C that ends the command at once, whatever the engine is doing.

`KeyboardInterrupt` will not do: IPOPT swallows it, and it waits while CasADi builds a solver. But CasADi lets
go of the interpreter's lock meanwhile, so a thread that the signal wakes can act.
"""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_TIDY_SECONDS = 0.5


@contextmanager
def exit_on_interrupt(tidy: Callable[[], None]) -> Iterator[None]:
    """On Ctrl-C, call `tidy` and end the process."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Whoever started us has chosen otherwise, as a shell does for a job in the background.
        return

    def watch() -> None:
        with receiver:
            while numbers := receiver.recv(64):
                if signal.SIGINT in numbers:
                    try:
                        tidy()
                    finally:
                        os._exit(INTERRUPTED)

    def stand_still(*_: object) -> None:
        time.sleep(_TIDY_SECONDS)  # Else this thread would go on with what is being taken apart.
        os._exit(INTERRUPTED)

    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    earlier = signal.set_wakeup_fd(sender.fileno())
    signal.signal(signal.SIGINT, stand_still)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        sender.close()
