"""YAML, built from the parser's events: that gives YAML 1.2's scalars, and limits that act while reading."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import yaml

from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.reading.json_text import to_integer
from momp_engine.reading.yaml_hints import DECIMAL_COMMA, key_problem, syntax_message, where
from momp_engine.validation.wording import MOST_FAULTS, child, quoted, refuse

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml where it is there: many times quicker.
_WORDS: dict[str, object] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<integer>[+-]?[0-9]+)|(?P<based>0o[0-7]+|0x[0-9a-fA-F]+)"
    r"|[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?"
    r"|(?P<special>[+-]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))"
)
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("!", f"{_STANDARD}str")
_TAGS = {None, *_TEXT_TAGS, *(_STANDARD + name for name in ("int", "float", "bool", "null", "map", "seq"))}


def read_yaml(text: str, limits: Limits) -> object:
    builder = _Builder(text, limits)
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            builder.feed(event)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # libyaml looks ahead, so its own limit can come first.
            refuse(limits.exceeded("data_depth", limits.data_depth + 1))
        builder.faults.append(Fault("", syntax_message(text, error)))
    refuse(builder.faults)
    return builder.data


def _scalar(event: Any) -> object:
    text = event.value
    if event.tag in _TEXT_TAGS or (event.style and event.tag is None):
        return text
    if not (number := _NUMBER.fullmatch(text)):
        return _WORDS.get(text, text)
    if number["special"]:
        return float(text.replace(".", ""))
    if number["based"]:
        return int(text, 0)
    return to_integer(text) if number["integer"] else float(text)


class _Size(NamedTuple):
    """How much has been read, with aliases expanded."""

    values: int = 0
    characters: int = 0


@dataclass
class _Open:
    """A list or mapping whose end is still to come."""

    start: Any
    content: Any
    path: str
    size_before: _Size
    key: str | None = None
    merged: list[object] = field(default_factory=list)
    tight_commas: list[Any] = field(default_factory=list)

    @property
    def wants_key(self) -> bool:
        return self.key is None and isinstance(self.content, dict)


class _Builder:
    def __init__(self, text: str, limits: Limits) -> None:
        self.data: object = None
        self.faults: list[Fault] = []
        self._text, self._limits = text, limits
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[object, _Size]] = {}
        self._size = _Size()
        self._aliases = 0

    def feed(self, event: Any) -> None:
        if getattr(event, "tag", None) not in _TAGS:
            self._stop(event, f"the tag {quoted(event.tag)} is not supported; remove it, or quote the text")
        if isinstance(event, yaml.NodeEvent):
            self._node(event)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._close(self._open.pop())

    def _node(self, event: Any) -> None:
        if not self._open and self._size.values:
            if getattr(event, "value", None) == "":
                return  # A closing `---` starts a document with nothing in it.
            self._stop(event, "a second document starts here; give only one")
        if self._open and self._open[-1].wants_key:
            self._key(self._open[-1], event)
        elif isinstance(event, yaml.ScalarEvent):
            self._value(event)
        elif isinstance(event, yaml.AliasEvent):
            self._alias(event)
        else:
            content: object = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Open(event, content, self._path(), self._size))
            self._grow(_Size(1))
            refuse(self._limits.exceeded("data_depth", len(self._open)))

    def _key(self, mapping: _Open, event: Any) -> None:
        """A key is always a name, also where a value would be a number, true or null."""
        if not isinstance(event, yaml.ScalarEvent):
            self._stop(event, "a key must be a plain name")
        mapping.key = event.value
        self._grow(_Size(0, len(event.value)))
        if mapping.start.flow_style and self._follows_digit_and_comma(event):
            self._fault(mapping.path, event, DECIMAL_COMMA)
        elif not event.style and (problem := key_problem(event.value, in_braces=mapping.start.flow_style)):
            self._fault(mapping.path, event, problem)
        elif event.value in mapping.content or (event.value == "<<" and mapping.merged):
            self._fault(self._path(), event, f"the key {quoted(event.value)} is given twice; remove one")

    def _value(self, event: Any) -> None:
        if self._open and self._open[-1].start.flow_style and self._follows_digit_and_comma(event):
            self._open[-1].tight_commas.append(event)
        value, size = _scalar(event), _Size(1, len(event.value))
        self._grow(size)
        self._place(value, event.anchor, size)

    def _alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            self._stop(event, f"the alias {quoted('*' + event.anchor)} names no finished anchor above it")
        self._aliases += 1
        refuse(self._limits.exceeded("yaml_aliases", self._aliases))
        value, size = self._anchors[event.anchor]
        self._grow(size)
        self._place(value, None, size)

    def _close(self, done: _Open) -> None:
        # [1,2,3] and [1, 2, 3] have one reading; [0,5, 1,5] is two numbers to whoever typed it.
        if 0 < len(done.tight_commas) < len(done.content) - 1 and self._has_spaced_comma(done):
            self._fault(done.path, done.tight_commas[0], DECIMAL_COMMA)
        for source in done.merged:
            if not isinstance(source, dict):
                self._stop(done.start, "'<<' can merge only mappings")
            done.content = source | done.content
        size = _Size(*(now - before for now, before in zip(self._size, done.size_before, strict=True)))
        self._place(done.content, done.start.anchor, size)

    def _place(self, value: object, anchor: str | None, size: _Size) -> None:
        if anchor:
            self._anchors[anchor] = value, size
        if not self._open:
            self.data = value
            return
        parent = self._open[-1]
        if parent.key is None:
            parent.content.append(value)
        elif parent.key == "<<":
            parent.merged += value if isinstance(value, list) else [value]
        else:
            parent.content[parent.key] = value
        parent.key = None

    def _grow(self, size: _Size) -> None:
        values, characters = self._size = _Size(self._size[0] + size[0], self._size[1] + size[1])
        if values > self._limits.data_values or characters > self._limits.body_bytes:
            faults = [
                *self._limits.exceeded("data_values", values),
                *self._limits.exceeded("body_bytes", characters),
            ]
            cause = "with its YAML aliases expanded, " if self._aliases else ""
            refuse(Fault("", cause + fault.message) for fault in faults)

    def _path(self) -> str:
        if not self._open:
            return ""
        parent = self._open[-1]
        return child(parent.path, len(parent.content) if parent.key is None else parent.key)

    def _follows_digit_and_comma(self, event: Any) -> bool:
        offset = event.start_mark.index
        return re.fullmatch(r"[0-9],[0-9]", self._text[max(offset - 2, 0) : offset + 1]) is not None

    def _has_spaced_comma(self, done: _Open) -> bool:
        start = done.start.start_mark.index
        return self._text.find(", ", start, self._text.find("]", start)) >= 0

    def _fault(self, path: str, event: Any, message: str) -> None:
        self.faults.append(Fault(path, f"{where(event.start_mark)}: {message}"))
        if len(self.faults) > MOST_FAULTS:
            refuse(self.faults)

    def _stop(self, event: Any, message: str) -> NoReturn:
        self._fault(self._path() if self._open and not self._open[-1].wants_key else "", event, message)
        raise InvalidInput(self.faults)
