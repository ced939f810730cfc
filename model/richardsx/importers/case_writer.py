"""Writing the keys of a case as a readable TOML file, with its tables of times beside it."""

import json
import re
import textwrap
from datetime import date
from pathlib import Path
from typing import Any

from richardsx.case.case import FORMAT_VERSION
from richardsx.runtime.errors import CaseError


def write_case(keys: dict[str, Any], path: Path) -> list[Path]:
    """Write the case, and a CSV file if it has values that change. Nothing is overwritten."""
    table = path.with_name(f"{path.stem}_forcing.csv")
    columns: dict[str, list[float]] = {}
    keys = {"format_version": FORMAT_VERSION, **keys}
    for kind in keys.keys() & {"boundaries", "sinks"}:
        keys[kind] = [dict(part) for part in keys[kind]]
    for part in (*keys.get("boundaries", ()), *keys.get("sinks", ())):
        for key, value in part.items():
            if not isinstance(value, dict) or {*value} - {"cycle"} != {"times", "values"}:
                continue
            # A last row at the end time shows that the table covers the run.
            times = [*value["times"], keys["time"]["end"]]
            if columns.setdefault("time", times) == times:
                columns[name := f"{part['name']} {key}"] = [*value["values"], value["values"][-1]]
                part[key] = {"file": table.name, "column": name, "fill": "previous", "decimal": "."}
                part[key] |= {"cycle": value["cycle"]} if "cycle" in value else {}
    texts = {path: toml_text(keys)}
    if columns:
        rows = (",".join(map(_value, row)) for row in zip(*columns.values(), strict=True))
        texts[table] = "\n".join([",".join(columns), *rows]) + "\n"
    for file in texts:
        if file.exists():
            raise CaseError(
                "exists already. Remove it, or choose another name with --out.", file=file
            )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for file, text in texts.items():
            file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CaseError(
            f"cannot be written: {error.strerror}. Choose another --out.", file=path
        ) from None
    return list(texts)


def toml_text(keys: dict[str, Any]) -> str:
    """A case's keys, or some of them."""
    tables: list[tuple[str, dict[str, Any]]] = []
    plain = {}
    for key, value in keys.items():
        if key in ("soils", "solutes"):
            tables += [(f"[{key}.{_key(name)}]", each) for name, each in value.items()]
        elif isinstance(value, dict):
            tables.append((f"[{key}]", value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            tables += [(f"[[{key}]]", entry) for entry in value]
        else:
            plain[key] = value
    lines = _pairs(plain)
    for heading, table in tables:
        lines += ["", heading, *_pairs(table)]
    return "\n".join(lines) + "\n"


def _pairs(table: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in table.items():
        line = f"{prefix}{_key(key)} = {_value(value)}"
        if len(line) > 100 and isinstance(value, dict):
            lines += _pairs(value, f"{prefix}{_key(key)}.")
        elif len(line) > 100 and isinstance(value, list) and '"' not in line:
            lines += textwrap.wrap(line, 100, subsequent_indent="    ", break_on_hyphens=False)
        else:
            lines.append(line)
    return lines


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    if isinstance(value, bool | date):
        return value.isoformat() if isinstance(value, date) else str(value).lower()
    return repr(float(value) + 0.0).removesuffix(".0")
