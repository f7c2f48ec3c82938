"""Files and request bodies, as people save and type them."""

from momp_engine.reading.data import Format, read_data, read_document
from momp_engine.validation import validate

__all__ = ["Format", "read_data", "read_document", "validate"]
