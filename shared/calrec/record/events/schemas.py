"""JSON Schemas of what a bench sends and receives: python -m calrec.record.events.schemas docs/schemas"""

import json
import sys
from pathlib import Path

from pydantic import TypeAdapter

from calrec.record.events.measurement import RunClosed, RunOpened
from calrec.record.events.receipt import Receipt
from calrec.record.events.wire import Message, ReadingBlock

_MODELS: dict[str, type] = {
    "message": Message,
    "run.opened": RunOpened,
    "reading.captured": ReadingBlock,
    "run.closed": RunClosed,
    "receipt": Receipt,
}


def schemas() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.json": json.dumps(dialect | TypeAdapter(model).json_schema(), indent=2) + "\n"
        for name, model in _MODELS.items()
    }


if __name__ == "__main__":
    for name, text in schemas().items():
        Path(sys.argv[1], name).write_text(text, "utf-8")
