"""The names of files still being written, by which those of a killed process are found."""

import os
import platform
import re
import sys
import time
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.mnpci-(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{12}\.tmp")
# Where its writer cannot be looked up, a draft is given up after this long.
_STALE_SECONDS = 3600


def new_name(folder: Path) -> Path:
    return folder / f".mnpci-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}.tmp"


def remove_stale(folder: Path) -> None:
    """They take up room, and may hold a survey's rows."""
    with suppress(OSError):
        for file in folder.glob(".mnpci-*.tmp"):
            with suppress(OSError):
                if (name := _NAME.fullmatch(file.name)) and (
                    (name["machine"] == _machine() and _has_ended(int(name["process"])))
                    or time.time() - file.stat().st_mtime > _STALE_SECONDS
                ):
                    file.unlink()


def _machine() -> str:
    return f"{zlib.crc32(ascii(platform.node()).encode()):08x}"


def _has_ended(process: int) -> bool:
    if sys.platform == "win32":  # there, signal 0 is Ctrl-C
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
