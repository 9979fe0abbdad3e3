"""Spoils a TOML file in one place at a time, and prints where its JSON Schema and `rig check` disagree.

Arguments: the schema, the file, and the command that checks it.
"""

import copy
import json
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from jsonschema import Draft7Validator


def inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def places(value: object, path: tuple = ()) -> Iterator[tuple]:
    items = value.items() if isinstance(value, dict) else enumerate(value[:3]) if isinstance(value, list) else []
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


def spoilt(document: dict, path: tuple, change: str) -> dict | None:
    document = copy.deepcopy(document)
    parent = document
    for key in path[:-1]:
        parent = parent[key]
    value = parent[path[-1]]
    if change == "left out":
        del parent[path[-1]]
    elif change == "a table":
        parent[path[-1]] = {"no such": {"key": [[]]}}
    elif change == "other text" and isinstance(value, str):
        parent[path[-1]] = "wrong"
    else:
        return None
    return document


def main() -> None:
    validator = Draft7Validator(json.loads(Path(sys.argv[1]).read_text()))
    file = Path(sys.argv[2])
    original = file.read_text()
    document = tomllib.loads(original)
    refusals = 0
    for path in places(document):
        for change in ["left out", "a table", "other text"]:
            if (changed := spoilt(document, path, change)) is None:
                continue
            is_valid = validator.is_valid(changed)
            # Only the reader knows whether names and files fit together, so it may refuse more.
            if is_valid and change != "a table":
                continue
            file.write_text("\n".join(f"{json.dumps(key)} = {inline(item)}" for key, item in changed.items()))
            code = subprocess.run(sys.argv[3:], capture_output=True, check=False).returncode
            refusals += code == 2
            if code != (0 if is_valid else 2):
                print(f"{path} {change}: valid by the schema: {is_valid}; exit {code}")
    file.write_text(original)
    if refusals == 0:
        print("nothing was refused")


main()
