"""`python -m momp_api.publish FOLDER` writes the contract, and the problem document's schema for editors."""

import json
import sys
from pathlib import Path

from momp_api.app import create_app
from momp_engine.document import Document


def published() -> dict[str, str]:
    """Each file's text, by name."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Document.model_json_schema()}
    files = {"openapi.json": create_app().openapi(), "problem.schema.json": schema}
    return {name: json.dumps(content, indent=2, ensure_ascii=False) + "\n" for name, content in files.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, text in published().items():
        (folder / name).write_text(text, encoding="utf-8")
