"""What to type instead, for notation that is common elsewhere and not part of the language."""

import re
import unicodedata

from lark import UnexpectedInput, UnexpectedToken

from momp_engine.expressions.expression import position
from momp_engine.expressions.grammar import plain, start
from momp_engine.validation.wording import quoted

DECIMAL_COMMA = "if that is a decimal comma, write a point instead, as in 0.5"

_CHOICE = "for a choice write if_else(a < b, c, d), and nest it to combine conditions"
_BY_CHARACTER = {
    **dict.fromkeys("{}", "use round brackets to group, and square ones for a list or an index"),
    **dict.fromkeys("?:&", _CHOICE),
    **dict.fromkeys("'\"‘’“”", "remove the quotes"),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "write a power with '^', as in x^2"),
    **dict.fromkeys("₀₁₂₃₄₅₆₇₈₉", "write plain digits, as in x1"),
    "|": "write abs(x) for an absolute value",
    "=": "write only the right-hand side of an equation; compare with '<=' or '>='",
    ";": "separate arguments with ','",
    "%": "write a percentage as a fraction, as in 0.05",
    "#": "an expression cannot hold a comment",
    "\\": "write no LaTeX: a/b for a fraction, and names without a backslash",
    "√": "write sqrt(x)",
    ",": "a comma only separates the arguments of a function, or the parts of a list",
}


def syntax_message(text: str, error: UnexpectedInput) -> str:
    if not isinstance(error, UnexpectedToken):
        return character_message(text, error.pos_in_stream or 0)
    if error.token.type == "$END":
        return _unfinished(text)
    offset, token = start(error.token), str(error.token)
    if error.token.type == "NAME" and (stray := stray_character(token)) is not None:
        return character_message(text, offset + stray)
    hint = _token_hint(plain(text), offset, token)
    return f"unexpected {quoted(token)} at {position(text, offset)}; {hint}"


def stray_character(word: str) -> int | None:
    """The position of the first character that keeps a word from being a name."""
    if word.isidentifier():
        return None
    return next(i for i, character in enumerate(word) if not ("_" * (i > 0) + character).isidentifier())


def character_message(text: str, offset: int) -> str:
    character = text[offset]
    shown = quoted(character)
    if not character.isascii():
        shown += f" ({unicodedata.name(character, 'not a character').lower()})"
    hint = _dot_hint(text, offset) if character == "." else _BY_CHARACTER.get(character)
    return f"unexpected {shown} at {position(text, offset)}" + (f"; {hint}" if hint else "")


def _dot_hint(text: str, offset: int) -> str:
    after = text[offset + 1 : offset + 40]
    if after[:1] in ("^", "*", "/"):
        return f"operators act on each element anyway, so write '{after[0]}' without the dot"
    if name := re.match(r"[^\W\d]\w*", after):
        return f"write {quoted(name[0])} without a prefix; a name cannot contain a dot"
    return "a point belongs inside a number, as in 0.5"


def _token_hint(text: str, offset: int, token: str) -> str:
    before = text[:offset].rstrip()
    if token == ",":
        return DECIMAL_COMMA if is_between_digits(text, offset) else _comma_hint(before)
    if token in ")]" and not (opened := _open_brackets(before)):
        return "no bracket is open there"
    if token in ")]" and text[opened[-1]] + token not in ("()", "[]"):
        return f"the '{text[opened[-1]]}' at {position(text, opened[-1])} must be closed first"
    if token in ("if", "else", "and", "or", ":"):
        return _CHOICE
    if token[0] in "+-*/@^<>=!≤≥)]":
        return "a number, a name or '(' must come before it"
    if re.search(r"[0-9]$", before[-1:]) and re.match(r"[0-9.]|_[0-9]", token):
        return "write a number with no spaces or separators, as in 1234.5, or put an operator between two"
    return "an operator is missing before it; write a product with '*', as in 2*x"


def _comma_hint(before: str) -> str:
    return "a value is missing before it" if before[-1:] in "([,+-*/@^" else _BY_CHARACTER[","]


def is_between_digits(text: str, offset: int) -> bool:
    """Whether the comma at `offset` has a whole number hard on its left, and a digit hard on its right."""
    whole = re.search(r"(?<![\w.])[0-9]+\Z", text[max(offset - 30, 0) : offset])
    return whole is not None and text[offset + 1 : offset + 2].isdigit()


def _unfinished(text: str) -> str:
    body = plain(text).rstrip()
    if not body:
        return "the expression is empty"
    if opened := _open_brackets(body):
        return f"the '{body[opened[-1]]}' at {position(text, opened[-1])} is never closed"
    return f"a value must follow the {quoted(body[-1])} at {position(text, len(body) - 1)}"


def _open_brackets(accepted: str) -> list[int]:
    """Their places, in text that the parser has accepted so far."""
    opened: list[int] = []
    for bracket in re.finditer(r"[][()]", accepted):
        if bracket[0] in "([":
            opened.append(bracket.start())
        else:
            opened.pop()
    return opened
