"""The versions of artrial and of the packages its numbers depend on."""

import functools
import platform

__version__ = "0.1.0"


@functools.cache
def package_versions() -> dict[str, str]:
    from importlib.metadata import version

    packages = ("numpy", "scipy", "numba", "simpy", "pymc", "nutpie", "pandas", "pyarrow")
    found = {name: version(name) for name in packages}
    return {"artrial": __version__, "python": platform.python_version(), **found}
