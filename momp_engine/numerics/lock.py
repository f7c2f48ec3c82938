"""CasADi's objects and our buffers crash when threads share them, so every entry to the engine takes this."""

import threading

ENGINE_LOCK = threading.RLock()
