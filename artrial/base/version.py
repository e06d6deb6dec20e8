"""The versions of artrial and of the packages its numbers depend on."""

import functools
import platform
import zlib
from pathlib import Path

__version__ = "0.2.0"


@functools.cache
def package_versions() -> dict[str, str]:
    from importlib.metadata import version

    packages = ("numpy", "scipy", "numba", "simpy", "pymc", "nutpie", "pandas", "pyarrow")
    found = {name: version(name) for name in packages}
    return {"artrial": __version__, "python": platform.python_version(), **found}


@functools.cache
def source_checksum() -> int:
    """Tells apart two copies of artrial that bear one version, as a repository's commits do."""
    sources = Path(__file__).parent.parent.rglob("*.py")
    return sum(zlib.crc32(source.read_bytes().replace(b"\r", b"")) for source in sources)
