"""The example studies that ship with artrial."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path

from artrial.base.errors import InputError, file_error, suggest


def examples_folder() -> Path:
    """Inside an installed package, or the checkout's scenarios/ in development."""
    package = Path(__file__).parent.parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "scenarios"


def list_examples() -> dict[str, str]:
    """Each example's name and title. `write_example` copies one.

    Examples
    --------
    >>> artrial.list_examples()["aml"]
    'AML selection trial'
    """
    studies = sorted(examples_folder().glob("*.toml"))
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in studies}


def write_example(name: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Copy an example's study file, then any data file of its own. Nothing is overwritten.

    `name` is one of `list_examples()`. Returns the paths of the copies in `folder`.

    Examples
    --------
    >>> [path.name for path in artrial.write_example("history")]
    ['history.toml', 'synthetic-history.csv']
    """
    if name not in list_examples():
        hint = suggest(str(name).removesuffix(".toml"), list_examples())
        raise InputError(f"There is no example '{name}'. {hint}")
    source = examples_folder() / f"{name}.toml"
    data = tomllib.loads(source.read_text("utf-8")).get("population", {}).get("file")
    originals = [source, *([source.with_name(data)] if data else [])]
    copies = {Path(folder) / path.name: path.read_bytes() for path in originals}
    try:
        for path, content in copies.items():
            if path.is_dir() or (path.exists() and path.read_bytes() != content):
                raise InputError(
                    f"{path} exists, and differs from the example. Move it, or use another folder."
                )
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            path.write_bytes(content)
    except OSError as error:
        raise file_error(folder, "write to", error) from None
    return list(copies)
