import pytest

from artrial.base.errors import holding_notes
from artrial.reader import datasets, native


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def write(content, name="trial.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def in_process(monkeypatch):
    """Spares the second that a separate process takes to open a SAS, Stata or SPSS file."""
    monkeypatch.setattr(
        datasets,
        "read_apart",
        lambda path, form, **options: native._dataset(str(path), form, **options),
    )


@pytest.fixture
def notes():
    """The notes made so far."""
    with holding_notes() as held:
        yield held
