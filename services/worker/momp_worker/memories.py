"""A controller's memory as the text that is stored."""

from pydantic_core import from_json, to_json

from momp_engine.control.memory import Memory
from momp_engine.errors import EngineError
from momp_store.errors import Unavailable


def read_memory(text: str) -> Memory:
    try:
        return Memory.from_json(from_json(text))
    except EngineError as error:  # During an upgrade, a newer process may have taken the last step.
        raise Unavailable(str(error)) from None


def write_memory(memory: Memory) -> str:
    """The verdict comes first, where the store looks for it."""
    return to_json({"verdict": memory.verdict} | memory.to_json()).decode()
