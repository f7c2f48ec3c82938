"""From bytes to text, by what the bytes themselves show."""

import json

from momp_engine.errors import Fault, InvalidInput
from momp_engine.validation.wording import line_and_column


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and with any line ending."""
    encoding = json.detect_encoding(raw)  # YAML tells its encodings apart in the same way.
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        raise InvalidInput([Fault("", _undecodable(error, encoding))]) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _undecodable(error: UnicodeDecodeError, encoding: str) -> str:
    if not encoding.startswith("utf-8"):
        return f"the text starts as {encoding[:6].upper()} but breaks at byte {error.start}; save it as UTF-8"
    before = error.object[: error.start].decode()
    return (
        f"the text is not UTF-8 at {line_and_column(before, len(before))}; "
        "it may be in a legacy code page such as Windows-1252: save it as UTF-8"
    )
