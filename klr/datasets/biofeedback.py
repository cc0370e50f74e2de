"""The Biofeedback trial. Its licence allows non-commercial use only, so klr does not ship it."""

import hashlib
import io
import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from klr.support.atomic import replacing

FILE_NAME = "biofeedback.txt"
URL = "https://raw.githubusercontent.com/cran/coxphw/db21b7512cdc899198bbf416c7eee5d5a0b5c9f8/data/biofeedback.txt"
SHA256 = "50239315a31ebadfc740d877786d96e04037207648d8e38de25f9eb9f1233a2e"
_COLUMNS = ["id", "success", "thdur", "bfb", "theal", "log2heal"]
_MAX_BYTES = 1 << 16


def load_biofeedback(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """33 patients in swallowing therapy after head and neck surgery (Denk and Kaider, 1997).

    The outcome is ``Surv(thdur, success)``; `bfb` marks the biofeedback arm, and `theal` is the days
    from surgery to therapy. The data are for non-commercial use only. They are read from `path` (a file
    or its folder), else from the folder named by ``KLR_DATA``, else from R's coxphw package, else from
    a checksummed download that is cached. ``KLR_OFFLINE=1`` forbids the download.
    """
    if path is not None:
        given = Path(path).expanduser()
        return _parse((given / FILE_NAME if given.is_dir() else given).read_bytes(), str(given))
    if (folder := os.environ.get("KLR_DATA")) and (local := Path(folder).expanduser() / FILE_NAME).is_file():
        return _parse(local.read_bytes(), str(local))
    with suppress(ImportError, LookupError):
        from klr.data.from_r.frames import load_dataset

        return load_dataset("biofeedback", "coxphw")[_COLUMNS]
    try:
        return _parse(_cached_download(), URL)
    except OSError as error:
        raise FileNotFoundError(
            f"The Biofeedback data are not shipped with klr, and were not downloaded ({error}). Save {URL} in a "
            "folder and name that folder in the environment variable KLR_DATA, or install R's coxphw package "
            "and klr's extra `r`. The data are for non-commercial use only."
        ) from None


def _parse(content: bytes, source: str) -> pd.DataFrame:
    frame = pd.read_csv(io.BytesIO(content), sep=r"\s+")
    if not set(_COLUMNS) <= set(frame.columns):
        raise ValueError(f"{source} is not coxphw's {FILE_NAME}: it should have the columns {', '.join(_COLUMNS)}.")
    return frame[_COLUMNS]


def _cached_download() -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    cached = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "klr" / FILE_NAME
    if cached.is_file() and _is_intact(content := cached.read_bytes()):
        return content
    if os.environ.get("KLR_OFFLINE", "0") not in ("", "0"):
        raise OSError("KLR_OFFLINE is set")
    try:
        with urlopen(URL, timeout=15) as response:
            content = response.read(_MAX_BYTES)
    except HTTPException as error:
        raise OSError(repr(error)) from None
    if not _is_intact(content):
        raise OSError("the file received has the wrong checksum")
    with suppress(OSError):  # a read-only home only costs another download
        cached.parent.mkdir(parents=True, exist_ok=True)
        with replacing(cached) as temporary:
            temporary.write_bytes(content)
    return content


def _is_intact(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SHA256
