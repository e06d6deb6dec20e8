"""Writing a file so that it is either whole or absent."""

import os
import uuid
from pathlib import Path

from artrial.base.errors import file_error

UNFINISHED = ".unfinished-"


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` in one step, after the content has reached the disk."""
    draft = path.with_name(f"{UNFINISHED}{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise file_error(path, "write", error) from None
    finally:
        if draft.exists():
            draft.unlink()
