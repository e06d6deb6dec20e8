"""Checks that each folder of artrial imports only from the folders before it."""

import ast
import sys
from collections.abc import Iterator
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


def faults(package: Path) -> Iterator[str]:
    for path in sorted(package.rglob("*.py")):
        folder = path.relative_to(package).parts[0].removesuffix(".py")
        if folder.startswith("__"):
            continue
        if folder not in ORDER:
            yield f"{path}: add {folder} to ORDER"
            continue
        allowed = set(ORDER[: ORDER.index(folder) + 1]) - ({"truth"} if folder in BLIND else set())
        for line, name in imports(path):
            top, _, rest = name.partition(".")
            # The command line alone may use the package's own public names.
            if not top or (
                top == "artrial" and folder != "cli" and rest.split(".")[0] not in allowed
            ):
                yield f"{path}:{line}: {folder} must not import {name}"


if __name__ == "__main__":
    found = list(faults(Path(__file__).parent.parent / "artrial"))
    sys.exit("\n".join(found) if found else print("Imports are in order."))
