"""Ids: unguessable, and sorted by age, so that an id also serves as a list's cursor."""

import re
import secrets
import time

PATTERN = "^[0-9a-f]{32}$"
_ID = re.compile(PATTERN)


def new_id() -> str:
    return f"{time.time_ns():016x}{secrets.token_hex(8)}"


def searchable(text: str) -> str:
    """What to look for when a caller names `text` as an id. PostgreSQL would refuse a NUL in it."""
    return text if _ID.fullmatch(text) else ""
