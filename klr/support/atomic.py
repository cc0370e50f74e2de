"""Files that are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def require_writable(path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{os.fspath(path)!r} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {os.fspath(path)!r}: its folder does not exist.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path, with the same suffix, that takes the place of `path` if all goes well."""
    if Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):  # a device or a pipe
        yield Path(path)
        return
    target = require_writable(path)
    temporary = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        if target.exists():
            temporary.touch(0o600, exist_ok=False)  # private while it is written
        yield temporary
        if target.exists() and os.name == "posix":
            _copy_access(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    """Nobody gains access by the replacement: the file may hold patient data."""
    status = old.stat()
    with suppress(OSError):  # only root may give a file away
        os.chown(new, status.st_uid, -1)
    with suppress(OSError):  # some file systems have no owners or modes
        try:
            os.chown(new, -1, status.st_gid)
        except OSError:
            new.chmod(status.st_mode & 0o707)
        else:
            shutil.copystat(old, new)  # on Linux, with the access control list
            os.utime(new)
