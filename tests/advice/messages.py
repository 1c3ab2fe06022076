"""Find the texts in the source that name options."""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
NAME = re.compile(r"`([^` {}]+)`")
_ADVICE = re.compile(
    r"\b(?:use|set|give|try|choose|add|raise|lower|put|run with|limit the|keep near|leave out|"
    r"map (?:them|the)|name (?:any|them))\b[^.]*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Text:
    file: str
    text: str  # with {} for what is filled in
    is_remedy: bool  # an argument of `advise`

    @property
    def names(self):
        return set(NAME.findall(self.text))

    @property
    def recommended(self):
        parts = [self.text] if self.is_remedy else _ADVICE.findall(self.text)
        return {name for part in parts for name in NAME.findall(part)}


def _strings(node, is_remedy=False):
    called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        yield "".join(parts), is_remedy
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value, is_remedy
    if not (docstring or called.startswith("re.") or isinstance(node, ast.JoinedStr)):
        for child in ast.iter_child_nodes(node):
            yield from _strings(child, is_remedy or called.startswith("advise"))


@cache
def texts():
    paths = sorted([*ROOT.glob("geokrige/**/*.py"), *ROOT.glob("qgis_plugin/**/*.py")])
    return [
        Text(path.relative_to(ROOT).as_posix().removeprefix("geokrige/"), text, is_remedy)
        for path in paths
        for text, is_remedy in _strings(ast.parse(path.read_text(encoding="utf-8")))
    ]
