"""Writing a file whole or not at all."""

import contextlib
import glob
import os
import re
import secrets
import shutil
from pathlib import Path

_STREAM = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")


def _draft(target: Path, tag: str) -> str:
    return f".{target.name[:100]}.{tag}.tmp"


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Clear what killed writers left behind. Only safe while holding a lock on `path`."""
    target = Path(os.path.realpath(path))
    for draft in target.parent.glob(glob.escape(_draft(target, "/")).replace("/", "[0-9a-f]" * 8)):
        draft.unlink(missing_ok=True)


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file so that, after a crash or a full disk, it holds either its old content or all of the new."""
    if _STREAM.fullmatch(os.path.abspath(path)) or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "ab") as stream:  # neither a device nor the log behind standard output may be replaced
            stream.write(content)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(_draft(target, secrets.token_hex(4)))
    try:
        with open(draft, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    if os.name == "posix":
        with contextlib.suppress(OSError):  # some file systems cannot, and the file is written all the same
            folder = os.open(target.parent, os.O_RDONLY)  # the rename is durable only once the folder is
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
