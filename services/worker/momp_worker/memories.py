"""A controller's memory as the text that is stored."""

from pydantic_core import from_json, to_json

from momp_engine.memory import Memory


def read_memory(text: str) -> Memory:
    return Memory.from_json(from_json(text))


def write_memory(memory: Memory) -> str:
    return to_json(memory.to_json()).decode()
