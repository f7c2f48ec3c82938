"""What people write in place of a number, in lower case."""

_GAPS = ("", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "missing")
_NOT_AVAILABLE = ("#n/a", "#nv", "#n/d", "#n/b")  # A spreadsheet's own, in its languages.

WORDS: dict[str, float | None] = {
    **dict.fromkeys((*_GAPS, *_NOT_AVAILABLE), None),
    **dict.fromkeys(("true", "on", "wahr"), 1.0),
    **dict.fromkeys(("false", "off", "falsch"), 0.0),
}
