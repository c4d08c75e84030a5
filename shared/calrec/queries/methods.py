"""Methods as people state them: a registered name, a file, and single settings."""

import json
import textwrap
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from calrec.base.errors import CalrecError, suggestion
from calrec.domain.method import Method
from calrec.record.events.decisions import MethodRegistered
from calrec.record.ledger.ledger import Ledger
from calrec.tables.toml_file import TomlFile, first_fault


def resolve(ledger: Ledger, source: str | None = None, settings: Sequence[str] = ()) -> Method:
    """A file and KEY=VALUE settings change the method in force; a name starts from that method."""
    if source is None or ledger.has("method", source) or not _is_file(source):
        values = ledger.method(source).parameters.model_dump()
    else:
        file = TomlFile(Path(source))
        merged = _merged(ledger.method().parameters.model_dump(), file.content)
        values = file.parse(Method, merged).model_dump()
    keys = [key for key, _ in flatten(values)]
    for setting in settings:
        key, value = parse_setting(setting)
        if key not in keys:
            ending = [known for known in keys if known.endswith(f".{key}")]
            advice = f" Did you mean {ending[0]!r}?" if ending else suggestion(key, keys)
            raise CalrecError(f"Unknown parameter {key!r}.{advice} See `calrec method show`.")
        for part in reversed(key.split(".")):
            value = {part: value}
        values = _merged(values, value)
    try:
        return Method.model_validate(values)
    except ValidationError as error:
        raise CalrecError(f"--set: {first_fault(Method, error)[1]}") from None


def on_trial(method: Method) -> MethodRegistered:
    """A method to plan with, that is not in the record."""
    return MethodRegistered(name="on trial", parameters=method, by="nobody", reason="A trial.")


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise CalrecError(f"Write {setting!r} as KEY=VALUE.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return key, None if text.lower() == "none" else text


def flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def as_toml(model: BaseModel, table: str = "") -> str:
    """A method file, with each parameter's meaning above it."""
    lines, tables = [f"[{table}]"] if table else [], []
    for name, value in model:
        inner = f"{table}.{name}" if table else name
        if isinstance(value, BaseModel):
            tables.append(as_toml(value, inner))
            continue
        meaning = type(model).model_fields[name].description or ""
        lines += textwrap.wrap(meaning, 98, initial_indent="# ", subsequent_indent="# ")
        plain = model.model_dump(mode="json")[name]
        lines.append(f"# {name} is not set" if value is None else f"{name} = {_toml_value(plain)}")
    return "\n\n".join(filter(None, ["\n".join(lines) if len(lines) > 1 else "", *tables]))


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{_toml_value(k)} = {_toml_value(v)}" for k, v in value.items()) + "}"
        )
    return json.dumps(value, ensure_ascii=False)


def differences(old: Method, new: Method) -> list[dict[str, Any]]:
    before, after = dict(flatten(old.model_dump())), dict(flatten(new.model_dump()))
    return [
        {"parameter": key, "old": before.get(key), "new": after.get(key)}
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _is_file(source: str) -> bool:
    return source.lower().endswith(".toml") or Path(source).is_file()


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in changes.items()
    }
