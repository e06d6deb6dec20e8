"""Writing a file so that it is either whole or absent, and naming one."""

import errno
import os
import re
import shutil
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path

from artrial.base.errors import InputError, file_error

UNFINISHED = ".unfinished-"


def require_folder_of(path: Path) -> None:
    """Say before any long work that its result could not be written."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")


def write_whole(path: Path, content: bytes, *, private: bool = False) -> None:
    """Replace `path` in one step, after the content has reached the disk.

    A file keeps its permissions. A new one that is `private` is for its owner alone.
    """
    draft = path.with_name(f"{UNFINISHED}{uuid.uuid4().hex}")
    try:
        is_new = not path.exists()
        mode = 0o666 if is_new and not private else 0o600
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            if not is_new:
                _copy_permissions(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise file_error(path, "write", error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the disk and the user's rights allow. On Windows they come from the folder."""
    if os.name != "posix":
        return
    status = old.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)  # the mode, and on Linux any access control list
        os.utime(new)
        if new.stat().st_gid != status.st_gid:  # Another group must not get the old one's rights.
            new.chmod(status.st_mode & ~0o070)


def sync_folder(folder: Path) -> None:
    """Have the folder's list of files reach the disk, so that a power cut undoes no replacement."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows and some network disks have no such step.
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise file_error(folder, "write to", error) from None


def legible(text: str) -> str:
    """Text that can be encoded. A file name's bytes that are not UTF-8 become escapes, as \\xe9."""
    return re.sub("[\ud800-\udfff]", _escaped, text)


def _escaped(match: re.Match[str]) -> str:
    point = ord(match[0])  # Python holds such a byte as U+DC80 to U+DCFF.
    return f"\\x{point & 0xFF:x}" if 0xDC80 <= point <= 0xDCFF else f"\\u{point:x}"
