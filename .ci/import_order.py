"""Checks that each folder imports only from those before it, and no files from each other.

Imports within functions and under TYPE_CHECKING count like any other.
"""

import ast
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ORDER = [
    "base",
    "data",
    "reader",
    "truth",
    "posterior",
    "analysis",
    "history",
    "decisions",
    "study",
    "engine",
    "conduct",
    "runs",
    "plots",
    "report",
    "explorer",
    "validation",
    "cli",
]
#: What decides or analyses must not be able to see what is true.
BLIND = {"posterior", "decisions", "analysis", "history", "conduct"}


def imports(path: Path) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def module_name(path: Path, package: Path) -> str:
    return ".".join(path.relative_to(package.parent).with_suffix("").parts)


def faults(package: Path) -> Iterator[str]:
    files = {module_name(path, package): path for path in sorted(package.rglob("*.py"))}
    graph: dict[str, set[str]] = {module: set() for module in files}
    for module, path in files.items():
        folder = module.split(".")[1]
        if folder.startswith("__"):
            continue
        if folder not in ORDER:
            yield f"{path}: add {folder} to ORDER"
            continue
        allowed = set(ORDER[: ORDER.index(folder) + 1]) - ({"truth"} if folder in BLIND else set())
        for line, name in imports(path):
            top, _, rest = name.partition(".")
            graph[module] |= {name, name.rpartition(".")[0]} & files.keys() - {module}
            # The command line alone may use the package's own public names.
            if not top or (
                top == "artrial" and folder != "cli" and rest.split(".")[0] not in allowed
            ):
                yield f"{path}:{line}: {folder} must not import {name}"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield f"These files import each other: {' -> '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    found = list(faults(Path(__file__).parent.parent / "artrial"))
    sys.exit("\n".join(found) if found else print("Imports are in order."))
