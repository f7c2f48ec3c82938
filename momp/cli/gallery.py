"""What `momp examples` does."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from momp.cli import terminal
from momp_engine.errors import Fault
from momp_engine.examples import example_files
from momp_engine.validation.wording import Vocabulary, quoted, refuse

_NUMBERS = re.compile(r"\[\n([-+0-9.e,nul\s]*)\]")  # No text has a line break in JSON.


def show(name: str | None, folder: Path | None, as_yaml: bool) -> None:
    files = example_files()
    if name is not None:
        refuse(
            [] if name in files else [Fault("", f"no example {quoted(name)}{Vocabulary(files).advice(name)}")]
        )
        files = {name: files[name]}
    if folder:
        suffix = "yaml" if as_yaml else "json"
        _write({folder / f"{name}.{suffix}": _text(file, as_yaml) for name, file in files.items()})
    elif name:
        terminal.print_data(_text(files[name], as_yaml))
    else:
        terminal.table(
            ["name", "what it is"], ([name, _summary(file)] for name, file in files.items()), prose=True
        )
        terminal.say(
            "A name works wherever a FILE does. To edit one: momp examples NAME --yaml > mine.yaml", "dim"
        )


def _summary(file: Path) -> str:
    description: str = json.loads(file.read_bytes()).get("description", "")
    return description.partition(". ")[0].removesuffix(".")


def _text(file: Path, as_yaml: bool) -> str:
    text = file.read_text(encoding="utf-8")
    return document_text(json.loads(text), as_yaml) if as_yaml else text


def document_text(document: dict[str, Any], as_yaml: bool) -> str:
    """A list of numbers, such as a matrix's row, stays together."""
    if as_yaml:
        return str(yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110))
    text = json.dumps(document, indent=2, ensure_ascii=False)
    return _NUMBERS.sub(lambda found: f"[{' '.join(found[1].split())}]", text) + "\n"


class _Dumper(yaml.SafeDumper):  # type: ignore[misc]
    def represent_sequence(
        self, tag: str, sequence: Any, flow_style: bool | None = None
    ) -> yaml.SequenceNode:
        are_numbers = all(isinstance(entry, int | float | None) for entry in sequence)
        return super().represent_sequence(tag, sequence, are_numbers)


def _write(texts: dict[Path, str]) -> None:
    edited = (file for file, text in texts.items() if file.exists() and file.read_bytes() != text.encode())
    refuse(Fault(str(file), "this file exists with other content; nothing was written") for file in edited)
    for file, text in texts.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(text.encode())
        terminal.say(str(file))
