"""The problem documents that ship with momp."""

from pathlib import Path

_IN_WHEEL = Path(__file__).with_name("_examples")
_IN_CHECKOUT = Path(__file__).parent.parent / "examples" / "problems"


def example_files() -> dict[str, Path]:
    """Each example's JSON file, by name."""
    folder = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    return {path.stem: path for path in sorted(folder.glob("*.json"), key=lambda path: path.stem)}
