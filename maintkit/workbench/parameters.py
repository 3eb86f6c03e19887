"""A notebook's parameters: which it has, and checking the ones a user gives.

papermill only warns of a misspelt name and passes lists and booleans as text, so both are handled here.
"""

import ast
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from maintkit import checks
from maintkit.workbench.files import read_json


def declared(notebook: Path) -> dict[str, str]:
    """Each name assigned in the cell tagged `parameters`, with the source of its default."""
    found: dict[str, str] = {}
    for cell in read_json(notebook)["cells"]:
        if "parameters" not in cell["metadata"].get("tags", ()):
            continue
        for node in ast.parse("".join(cell["source"])).body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                found |= {t.id: ast.unparse(node.value) for t in targets if isinstance(t, ast.Name)}
    return found


def parse(name: str, text: str) -> Any:
    """A value typed on the command line, read as YAML."""
    import yaml

    try:
        return _as_python(yaml.safe_load(text))
    except yaml.YAMLError:
        raise ValueError(
            f"cannot read {text!r} as the value of {name}; write a number, true, false or a list like [1, 2]"
        ) from None


def _as_python(value: Any) -> Any:
    """Mend what YAML 1.1 leaves as text: 1e-3, inf and None."""
    if isinstance(value, list):
        return [_as_python(item) for item in value]
    if isinstance(value, dict):
        return {_as_python(key): _as_python(item) for key, item in value.items()}
    if isinstance(value, str) and re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)e[-+]?\d+|inf|nan)", value, re.I):
        return float(value)
    return None if value == "None" else value


def check(given: Mapping[str, Any], notebooks: Iterable[Path]) -> None:
    """Refuse a name that none of `notebooks` declares, and text where the default is not text."""
    defaults = {name: source for notebook in notebooks for name, source in declared(notebook).items()}
    for name, value in given.items():
        checks.choice("parameter", name, defaults)
        try:
            default = ast.literal_eval(defaults[name])
        except ValueError:
            continue
        if isinstance(value, str) and not (default is None or isinstance(default, str)):
            raise ValueError(f"parameter {name} takes a value like {defaults[name]}, not the text {value!r}")


def from_options(pairs: Iterable[tuple[str, str]], *, lists: bool = False) -> dict[str, Any]:
    """The values of ``-p NAME VALUE`` options. With `lists`, each is a list written V1,V2,..."""
    given = {}
    for name, text in pairs:
        if name in given:
            raise ValueError(f"parameter {name} is given twice; keep one")
        given[name] = parse(name, f"[{text}]" if lists else text)
    return given
