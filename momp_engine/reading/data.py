"""From bytes to data, and from a file to a document."""

import os
from pathlib import Path
from typing import Literal

from momp_engine.document import Document, parse_document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.reading.decoding import decode
from momp_engine.reading.json_text import read_json
from momp_engine.reading.yaml_text import read_yaml
from momp_engine.validation.wording import printable, refuse

Format = Literal["json", "yaml"]


def read_data(raw: bytes, format: Format, limits: Limits = DEFAULT_LIMITS) -> object:
    """Plain dicts, lists and scalars, or `InvalidInput`.

    NaN and infinities come through as floats: validation refuses them by path, beside all other faults.
    """
    refuse(limits.exceeded("body_bytes", len(raw)))
    text = decode(raw)
    if not text or text.isspace():
        raise InvalidInput([Fault("", f"the input is empty; expected {format.upper()}")])
    return read_json(text, limits) if format == "json" else read_yaml(text, limits)


def read_document(path: str | os.PathLike[str], limits: Limits = DEFAULT_LIMITS) -> Document:
    """The problem in a file."""
    return parse_document(read_file(path, limits), limits)


def read_file(path: str | os.PathLike[str], limits: Limits = DEFAULT_LIMITS) -> object:
    """It is JSON if its name ends in `.json`, and otherwise YAML, which includes JSON."""
    file = Path(path)
    try:
        raw = file_bytes(file, limits)
    except OSError as error:
        raise InvalidInput(
            [Fault("", f"cannot read {printable(str(file), 300)}: {error.strerror}")]
        ) from None
    return read_data(raw, "json" if file.suffix.lower() == ".json" else "yaml", limits)


def file_bytes(file: Path, limits: Limits) -> bytes:
    """At most one more than the limit."""
    with file.open("rb") as stream:
        refuse(limits.exceeded("body_bytes", os.fstat(stream.fileno()).st_size))
        return stream.read(limits.body_bytes + 1)  # A pipe has no size.
