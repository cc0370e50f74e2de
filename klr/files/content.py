"""The bytes of a file, out of any compression or archive, in a form that can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from klr.files.settings import Settings, chosen_table

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

ALWAYS_UNPACKED = 250_000_000
MOST_UNPACKED = 4_000_000_000
MOST_EXPANSION = 100
_IN_MEMORY = 1 << 25
_BLOCK = 1 << 20
_MOST_LAYERS = 3
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Content:
    """A file on disk, or bytes that move to a temporary file once they are many."""

    def __init__(self, name: str, source: Path | Iterable[bytes]) -> None:
        self.name = name
        self._path = source if isinstance(source, Path) else None
        self._held: list[bytes] = []
        if not isinstance(source, Path):
            self._take(iter(source))
        with self.open() as file:
            self.head = file.read(4096)
            self.size = file.seek(0, os.SEEK_END)

    def _take(self, blocks: Iterator[bytes]) -> None:
        size = 0
        for block in blocks:
            self._held.append(block)
            if (size := size + len(block)) > _IN_MEMORY:
                with self.path().open("ab") as file:
                    file.writelines(blocks)
                return
        self._held = [b"".join(self._held)]

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    def open(self) -> IO[bytes]:
        return io.BytesIO(self._held[0]) if self._path is None else self._path.open("rb")

    def read(self) -> bytes:
        return self._held[0] if self._path is None else self._path.read_bytes()

    def path(self) -> Path:
        if self._path is None:
            folder = tempfile.mkdtemp(prefix="klr-")
            weakref.finalize(self, _remove, folder, os.getpid())
            self._path = Path(folder) / "data"
            self._path.write_bytes(b"".join(self._held))
            self._held = []
        return self._path


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # not in a forked worker
        shutil.rmtree(folder, ignore_errors=True)


def unpacked(source: Source, settings: Settings) -> tuple[Content, Settings]:
    """The content, and the settings without `sheet` if that chose a file of an archive."""
    content = _content(source)
    packed_size = content.size
    for _ in range(_MOST_LAYERS + 1):
        opener = next((opener for mark, opener in _DECOMPRESSORS.items() if content.head.startswith(mark)), None)
        try:
            if opener is not None:
                content = _decompressed(content, opener, packed_size)
            elif content.head[257:263] in (b"ustar\0", b"ustar "):
                content, settings = _from_tar(content, settings, packed_size)
            elif content.head.startswith(b"PK\x03\x04") and _is_archive(content, packed_size):
                content, settings = _from_zip(content, settings)
            else:
                return content, settings
        except (*_DAMAGE, OSError) as error:
            if getattr(error, "errno", None):  # the disk's fault, not the file's
                raise
            raise ValueError(f"The compressed file is damaged ({error}). Get a new copy.") from None
    raise ValueError(f"The file is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _content(source: Source) -> Content:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(f"Expected a path or an open file, not {type(source).__name__}.")
        return Content("", _blocks(source))
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {os.fspath(source)!r}.")
    if path.is_dir():
        raise IsADirectoryError(f"{os.fspath(source)!r} is a folder. Give the name of a file.")
    if path.is_file():
        return Content(path.name, path)
    with path.open("rb") as pipe:
        return Content(path.name, _blocks(pipe))


def _blocks(file: IO[Any]) -> Iterator[bytes]:
    while block := file.read(_BLOCK):
        yield block.encode() if isinstance(block, str) else block


def _check_size(size: int, packed_size: float) -> None:
    if size > min(MOST_UNPACKED, max(ALWAYS_UNPACKED, MOST_EXPANSION * packed_size)):
        raise ValueError(
            f"The file unpacks to at least {size / 1e6:,.0f} MB. klr unpacks up to {ALWAYS_UNPACKED / 1e6:,.0f} MB, "
            f"or {MOST_EXPANSION} times a file's size up to {MOST_UNPACKED / 1e9:,.0f} GB. If you trust the file, "
            "unpack it yourself; save a workbook as CSV."
        )


def _decompressed(content: Content, opener: Callable[[IO[bytes]], Any], packed_size: int) -> Content:
    def blocks() -> Iterator[bytes]:
        size = 0
        with content.open() as packed, opener(packed) as file:
            for block in _blocks(file):
                # Against the share read so far, so that the refusal does not wait for the end.
                _check_size(size := size + len(block), packed_size * packed.tell() / content.size)
                yield block

    is_named_so = content.suffix in (".gz", ".bz2", ".xz", ".bgz")
    return Content(Path(content.name).stem if is_named_so else content.name, blocks())


def zip_members(content: Content) -> list[zipfile.ZipInfo]:
    with content.open() as file, zipfile.ZipFile(file) as archive:
        return archive.infolist()


def _is_archive(content: Content, packed_size: int) -> bool:
    """Workbooks and documents are zip files too. zipfile reads no more than the size that a member declares."""
    try:
        members = zip_members(content)
    except zipfile.BadZipFile:
        if content.suffix == ".zip":
            raise
        return False
    _check_size(sum(member.file_size for member in members), packed_size)
    return not {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}


def _chosen_file(names: list[str], settings: Settings) -> tuple[str, Settings]:
    names = [name for name in names if not PurePosixPath(name).name.startswith(".") and "__MACOSX" not in name]
    if len(names) == 1 and settings.sheet not in (names[0], PurePosixPath(names[0]).name):
        return names[0], settings
    ending_so = [name for name in names if PurePosixPath(name).name == settings.sheet]
    name = ending_so[0] if len(ending_so) == 1 else chosen_table(names, settings.sheet, "archive", "file")
    return name, replace(settings, sheet=None)


def _from_zip(content: Content, settings: Settings) -> tuple[Content, Settings]:
    with content.open() as file, zipfile.ZipFile(file) as archive:
        name, settings = _chosen_file([one.filename for one in archive.infolist() if not one.is_dir()], settings)
        try:
            with archive.open(name) as member:
                return Content(name, _blocks(member)), settings
        except RuntimeError:
            raise ValueError("The zip file has a password or an unusual compression. Unpack it first.") from None


def _from_tar(content: Content, settings: Settings, packed_size: int) -> tuple[Content, Settings]:
    with content.open() as file, tarfile.open(fileobj=file, mode="r:") as archive:
        name, settings = _chosen_file([one.name for one in archive if one.isfile()], settings)
        _check_size(archive.getmember(name).size, packed_size)
        member = archive.extractfile(name)
        assert member is not None
        return Content(name, _blocks(member)), settings
