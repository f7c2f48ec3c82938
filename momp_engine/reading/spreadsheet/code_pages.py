"""The texts that a spreadsheet's bytes may stand for."""

from collections.abc import Iterator
from contextlib import suppress

from momp_engine.errors import Fault, InvalidInput
from momp_engine.reading.decoding import decode

_WINDOWS = [*(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)), "gbk"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # How .xlsx and .ods, and .xls, begin.
_SAMPLE_BYTES = 4096


def texts(raw: bytes) -> Iterator[str]:
    """Unicode gives one text. A legacy file gives one for each code page that fits it, the likeliest first.

    A few accented letters are too little for a detector to be sure, so the caller tries each.
    """
    if raw.startswith(_WORKBOOKS):
        raise InvalidInput([Fault("", "this is a workbook or an archive; save the sheet as CSV")])
    try:
        yield decode(raw)
    except InvalidInput:
        if b"\0" in raw[:_SAMPLE_BYTES]:  # Broken UTF-16, or no text at all.
            raise
        for page in _likeliest_first(raw):
            with suppress(UnicodeDecodeError):
                yield decode(raw.removeprefix(b"\xef\xbb\xbf").decode(page).encode())
        yield decode(raw.decode(errors="replace").encode())  # UTF-8, with a stray byte in some remark.


def _likeliest_first(raw: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in raw[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    likely = {match.encoding for match in from_bytes(sample, cp_isolation=_WINDOWS)}
    return sorted(_WINDOWS, key=lambda page: page not in likely)
