"""Many plants that step at a steady rate, from one thread that takes little of the machine."""

import asyncio
import random
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
from pydantic_core import from_json, to_json


class Answer(NamedTuple):
    due: float  # Seconds into its phase.
    seconds: float  # From when it was due, so that a stall cannot hide.
    outcome: str  # The step's status, or `refused`.


@dataclass
class Plant:
    """A session on a connection of its own. After a refusal it asks for the same step at its next sample."""

    host: str
    headers: str
    streams: tuple[asyncio.StreamReader, asyncio.StreamWriter]
    path: str = ""
    state: dict[str, float] = field(default_factory=dict)
    inputs: list[dict[str, float]] = field(default_factory=list)  # Those that were answered.

    @classmethod
    async def opened(cls, url: str, options: dict[str, Any], key: str | None = None) -> "Plant":
        address, headers = urlsplit(url), f"Authorization: Bearer {key}\r\n" if key else ""
        plant = cls(address.netloc, headers, await asyncio.open_connection(address.hostname, address.port))
        plant.path = f"/v1/sessions/{(await plant.ask('/v1/sessions', options))['id']}"
        await plant.step({})
        return plant

    async def step(self, request: dict[str, Any]) -> str:
        if (step := await self.ask(f"{self.path}/steps", request | {"k": len(self.inputs)})) is None:
            return "refused"
        self.state = step["next_state"]
        self.inputs.append(step["input"])
        return str(step["status"])

    async def verify(self) -> None:
        """Every step that was answered is stored, and no other."""
        stored = (await self.ask(f"{self.path}/trajectory"))["inputs"]
        if stored != {name: [each[name] for each in self.inputs] for name in stored}:
            raise RuntimeError(f"{self.path} has not stored the steps that it answered")

    async def ask(self, path: str, body: object = None) -> Any:
        """None for a refusal that says when to try again."""
        (reader, writer), content = self.streams, b"" if body is None else to_json(body)
        head = f"{'GET' if body is None else 'POST'} {path} HTTP/1.1\r\nHost: {self.host}\r\n{self.headers}"
        writer.write(
            f"{head}Content-Type: application/json\r\nContent-Length: {len(content)}\r\n\r\n".encode()
            + content
        )
        answer = (await reader.readuntil(b"\r\n\r\n")).lower()
        text = await reader.readexactly(int(answer.partition(b"content-length:")[2].split()[0]))
        if answer.startswith(b"http/1.1 503") and b"retry-after:" in answer:
            return None
        if not answer.startswith(b"http/1.1 2"):
            raise RuntimeError(f"{path}: {text!r}")
        return from_json(text)


async def opened(url: str, options: dict[str, Any], count: int, key: str | None = None) -> list[Plant]:
    """Each has taken step 0."""

    async def some(share: int) -> list[Plant]:
        return [await Plant.opened(url, options, key) for _ in range(share)]

    return [
        plant for part in await asyncio.gather(some(count // 2), some(count - count // 2)) for plant in part
    ]


async def phase(plants: list[Plant], rate: float, seconds: float, deadline: float) -> list[Answer]:
    """Steps from noisy states, due at random times at this mean rate. The plants take turns."""
    noise, began = random.Random(0), time.monotonic()
    times = sorted(noise.uniform(0, seconds) for _ in range(round(rate * seconds)))

    async def sample(plant: Plant, own: list[float]) -> list[Answer]:
        answers = []
        for due in own:
            await asyncio.sleep(began + due - time.monotonic())
            state = {name: value * noise.gauss(1, 1e-3) for name, value in plant.state.items()}
            outcome = await plant.step({"state": state, "deadline_ms": 1000 * deadline})
            answers.append(Answer(due, time.monotonic() - began - due, outcome))
        return answers

    each = await asyncio.gather(*(sample(plant, times[i :: len(plants)]) for i, plant in enumerate(plants)))
    return [answer for answers in each for answer in answers]


def share(answers: list[Answer], *outcomes: str) -> float:
    return float(np.mean([answer.outcome in outcomes for answer in answers]))


async def close(plants: list[Plant]) -> None:
    for plant in plants:
        plant.streams[1].close()
        await plant.streams[1].wait_closed()
