"""The field types of documents and requests. Each mistake gives one fault, which names its cause."""

import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    Tag,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, PydanticCustomError

from momp_engine.validation.wording import described, quoted

LARGEST_WHOLE = 2**31 - 1  # PostgreSQL's `integer`.
WORDED = "worded"  # The type of the errors whose message is ready for the user.

_NUMERAL = r"^ *[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)? *$"
_BOUND_WORDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_is_numeral = re.compile(_NUMERAL).fullmatch
_has_comma = re.compile(r"\s*[+-]?[0-9. ]*,[0-9][0-9.,]*([eE][+-]?[0-9]+)?\s*").fullmatch
_find_unstorable = re.compile("[\x00\ud800-\udfff]").search


def invalid(message: str) -> ValueError:
    """Unlike a plain `ValueError`, pydantic keeps no traceback for this one: a flood of them stays small."""
    return PydanticCustomError(WORDED, message)


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays as Python's, without importing NumPy."""
    return value.tolist() if hasattr(value, "tolist") else value


def to_number(value: object) -> float:
    """A finite float, or a `ValueError` that says why not."""
    number = value if type(value) is float else _to_float(_plain(value))
    if math.isfinite(number):
        return number
    cause = "NaN" if math.isnan(number) else "infinity or a number beyond 1.8e308"
    raise invalid(f"expected a finite number, got {cause}")


def _to_float(value: Any) -> float:
    if isinstance(value, str):
        return _from_numeral(value)
    if isinstance(value, bool | complex) or not isinstance(value, numbers.Number):
        raise invalid(f"expected a number, got {described(value)}")
    try:
        return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf


def _from_numeral(text: str) -> float:
    if _is_numeral(text):
        return float(text)
    if len(text) < 100 and _has_comma(text):
        raise invalid(
            f"{quoted(text)} has a decimal comma or a thousands separator; "
            "write a decimal point and no separators, as in 1234.5"
        )
    advice = "; type the minus sign as '-'" if text.lstrip().startswith(("−", "–")) else ""
    raise invalid(f"expected a number, got {described(text)}{advice}")


def to_whole(value: object) -> int:
    number = to_number(value)
    if not number.is_integer():
        raise invalid(f"expected a whole number, got {number!r}")
    if abs(number) > LARGEST_WHOLE:
        raise invalid(f"expected a whole number no larger in size than {LARGEST_WHOLE}")
    return int(number)


def _to_allowance(value: object) -> object:
    if isinstance(value, str) and not (_is_numeral(value) or _has_comma(value)):
        if value != "auto":
            raise invalid(f"expected a number from 1, or 'auto', got {described(value)}")
        return value
    if (number := to_number(value)) < 1:
        raise invalid("must be at least 1, or 'auto'")
    return number


def _to_flag(value: object) -> bool:
    flag = _plain(value)
    if not isinstance(flag, bool):
        raise invalid(f"expected true or false, got {described(flag)}")
    return flag


def to_text(value: object) -> str:
    """Text that every database can store."""
    if not isinstance(value, str):
        advice = "; put it in quotes" if isinstance(value, int | float) else ""
        raise invalid(f"expected text, got {described(value)}{advice}")
    if found := _find_unstorable(value):
        cause = "a NUL character" if found[0] == "\x00" else "a lone surrogate (half of a character)"
        raise invalid(f"the text has {cause} at position {found.start() + 1}; remove it")
    return value


def composed(name: str) -> str:
    """One spelling for accented letters, which systems store in two ways that look alike."""
    # Normalising a long run of accents takes quadratic time, and no real name is this long.
    return unicodedata.normalize("NFC", name) if len(name) <= 256 else name


def _to_name(value: object) -> str:
    return composed(to_text(value))


def _distinct_names(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    entries = handler(value)
    if isinstance(value, Mapping) and len(entries) < len(value):
        [(twice, _)] = Counter(map(composed, value)).most_common(1)
        raise invalid(f"the name {quoted(twice)} is given twice, in two Unicode spellings")
    return entries


def _to_forecast(value: object) -> object:
    entries = _plain(value)
    if isinstance(entries, list | tuple) and not entries:
        raise invalid("a forecast needs at least one value")
    return entries


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _form(value: object) -> str:
    return "list" if is_list(value) else "number"


def _depth(value: Any) -> str:
    return "rows" if is_list(value) and len(value) and is_list(value[0]) else _form(value)


def element(name: str, index: int) -> str:
    return f"{name}[{index}]"


class Elements(dict[str, Any]):
    """Values by element. `lengths` has that of each list that some were given in."""

    lengths: dict[str, int]


def _by_element(entries: dict[str, Any]) -> dict[str, Any]:
    return _spread(entries, {name: value for name, value in entries.items() if type(value) is list})


def _by_column(entries: dict[str, list[Any]]) -> dict[str, Any]:
    tables = {name: rows for name, rows in entries.items() if _column_form(rows) == "rows"}
    return _spread(entries, {name: [*map(list, zip(*rows, strict=True))] for name, rows in tables.items()})


def _spread(entries: dict[str, Any], lists: dict[str, list[Any]]) -> dict[str, Any]:
    """With each of `lists` under its elements' names. However they came, x[2] stands before x[10]."""
    if not lists and "[" not in "".join(entries):
        return entries
    vectors: dict[str, dict[str, Any]] = {}
    for name, value in entries.items():
        given = {element(name, i): v for i, v in enumerate(lists[name])} if name in lists else {name: value}
        vector = vectors.setdefault(name.partition("[")[0], {})
        if twice := next((key for key in given if key in vector), None):
            raise invalid(f"{quoted(twice)} is given twice, by its name and in a list")
        vector |= given
    elements = Elements()
    elements.lengths = {name: len(values) for name, values in lists.items()}
    for vector in vectors.values():
        elements.update((name, vector[name]) for name in sorted(vector, key=lambda name: (len(name), name)))
    return elements


def _column_form(value: object) -> str:
    return "rows" if _depth(value) == "rows" else "list"


def _equally_long(rows: list[list[Any]]) -> object:
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise invalid(f"row {index} has a list of {len(row)}, but the first has one of {len(rows[0])}")
    return rows


class _Numeric:
    """Converts before the bounds are checked, and tells the JSON Schema that quotes are accepted."""

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        convert = BeforeValidator(to_whole if source is int else to_number)
        return convert.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(
        self, core: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        schema = handler(core)
        if schema["type"] == "integer":
            schema = {"minimum": -LARGEST_WHOLE, "maximum": LARGEST_WHOLE, **schema}
        if handler.mode == "serialization":
            return schema
        return {**schema, "type": [schema["type"], "string"], "pattern": _NUMERAL}


_Entry = TypeVar("_Entry")

Number = Annotated[float, _Numeric()]
Positive = Annotated[float, Field(gt=0), _Numeric()]
NonNegative = Annotated[float, Field(ge=0), _Numeric()]
Whole = Annotated[int, _Numeric()]
Count = Annotated[int, Field(ge=1), _Numeric()]
Index = Annotated[int, Field(ge=0), _Numeric()]
Allowance = Annotated[
    Annotated[float, Field(ge=1), _Numeric()] | Literal["auto"], BeforeValidator(_to_allowance)
]
Flag = Annotated[bool, BeforeValidator(_to_flag)]
Text = Annotated[str, BeforeValidator(to_text)]
Title = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(to_text)]
Name = Annotated[str, BeforeValidator(_to_name)]
Named = Annotated[dict[Name, _Entry], WrapValidator(_distinct_names)]
Forecast = Annotated[list[Number], Field(min_length=1), BeforeValidator(_to_forecast)]
Values = Named[Number]
ParameterValues = Named[
    Annotated[Annotated[Number, Tag("number")] | Annotated[Forecast, Tag("list")], Discriminator(_form)]
]
Listed = Annotated[list[_Entry], Field(min_length=1), BeforeValidator(_plain)]
OneOrEach = Annotated[
    Annotated[_Entry, Tag("number")] | Annotated[Listed[_Entry], Tag("list")], Discriminator(_form)
]
Numbers = Annotated[
    Annotated[Number, Tag("number")]
    | Annotated[Listed[Number], Tag("list")]
    | Annotated[Listed[Listed[Number]], Tag("rows")],
    Discriminator(_depth),
]

_Column = Annotated[
    Annotated[list[Number | None], Tag("list")]
    | Annotated[list[Listed[Number | None]], AfterValidator(_equally_long), Tag("rows")],
    Discriminator(_column_form),
    BeforeValidator(_plain),
]

# A vector comes as a list or by its elements' names, and is kept by those. In a record, it has a list a row.
if TYPE_CHECKING:
    ByElement = dict[str, _Entry]
    Record = dict[str, list[float | None]]
else:
    ByElement = Annotated[Named[OneOrEach[_Entry]], AfterValidator(_by_element)]
    Record = Annotated[Named[_Column], AfterValidator(_by_column)]


class Shape(BaseModel):
    """Input from outside: immutable, and with no unknown field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        """Pydantic leaves a bound under its Python name where it follows a converter, as on `Whole`."""
        schema = handler(core)
        for field in handler.resolve_ref_schema(schema).get("properties", {}).values():
            for option in field.get("anyOf", [field]):
                option.update(
                    {word: option.pop(name) for name, word in _BOUND_WORDS.items() if name in option}
                )
        return schema
