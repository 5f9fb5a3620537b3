"""Gets a file's bytes, out of a gzip, bzip2, xz or zip wrapper if need be, within the limit."""

import bz2
import gzip
import lzma
import re
import unicodedata
import zipfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pm_mnpci.errors import InputError, listing
from pm_mnpci.spec import limits
from pm_mnpci.tables.formats.guards import check_bytes, faults_reported

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MOST_WRAPPERS = 3
_CHUNK = 1 << 20


def read_bytes(path: Path) -> bytes:
    try:
        # macOS spells accents in file names as separate characters, and other systems do not.
        forms: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")
        spellings = [path, *(Path(unicodedata.normalize(form, str(path))) for form in forms)]
        path = next((x for x in map(Path.expanduser, spellings) if x.exists()), path)
        check_bytes(path.stat().st_size, limits.MAX_FILE_BYTES, str(path), unpacked=False)
        if path.is_file():
            return path.read_bytes()
        if path.is_char_device():
            raise OSError("it is a device")
        with path.open("rb") as pipe:
            content = BytesIO()
            while chunk := pipe.read(_CHUNK):
                content.write(chunk)
                check_bytes(content.tell(), limits.MAX_FILE_BYTES, str(path), unpacked=False)
            return content.getvalue()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Check the path; in a model file it is relative to that file."
        if isinstance(error, PermissionError):  # on Windows also for a file that Excel has open
            remedy = "Close any program that has it open, and check that you may read it."
        raise InputError(f"Cannot read the data file {path}: {reason}. {remedy}") from None


def unpacked(content: bytes, origin: str) -> bytes:
    for _ in range(_MOST_WRAPPERS + 1):
        with faults_reported(origin, "a compressed file"):
            opener = _opener(content, origin)
            if opener is None:
                return content
            # Measured first, so that a file past the limit never takes the memory.
            size = 0
            with opener() as stream:
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
                    check_bytes(size, limits.MAX_FILE_BYTES, origin, unpacked=True)
            with opener() as stream:
                content = stream.read(size)
    raise InputError(f"{origin} is an archive within archives. Unpack it first.")


def _opener(content: bytes, origin: str) -> Callable[[], Any] | None:
    for mark, open_stream in _STREAMS.items():
        if re.match(mark, content):
            return lambda: open_stream(BytesIO(content))
    if not content.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(BytesIO(content))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return None  # a spreadsheet, which its own reader opens
    member = _only_table(archive, origin)
    if member.flag_bits & 1:
        raise InputError(f"{origin} is protected by a password. Unpack it first.")
    check_bytes(member.file_size, limits.MAX_FILE_BYTES, origin, unpacked=True)
    return lambda: archive.open(member)


def _only_table(archive: zipfile.ZipFile, origin: str) -> zipfile.ZipInfo:
    members = [member for member in archive.infolist() if not _is_clutter(member)]
    if len(members) != 1:
        names = listing(member.filename for member in members) or "no table"
        raise InputError(f"{origin} holds {names}. Unpack it, and name the one file to read.")
    return members[0]


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.casefold())
    hidden = any(part.startswith((".", "__macosx")) for part in path.parts)
    about = path.stem in ("readme", "license", "licence") or path.suffix in (".pdf", ".md", ".docx")
    return member.is_dir() or hidden or about or path.name in ("thumbs.db", "desktop.ini")
