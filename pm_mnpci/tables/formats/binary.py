"""Tells the typed formats by their first bytes, and names those that cannot be read."""

import re
from collections.abc import Callable

from pm_mnpci.errors import InputError
from pm_mnpci.tables.formats import arrow, labelled, r_files
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.table import Table

Reader = Callable[[bytes, str, Reading], Table]

_READERS: dict[bytes, Reader] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": labelled.read_stata,
    rb"\$FL[23]": labelled.read_spss,
    rb"\x00{12}\xc2\xea\x81\x60": labelled.read_sas,
    rb"HEADER RECORD\*{7}LIB": labelled.read_sas_transport,
    rb"PAR1[\x00-\x1f]": arrow.read_parquet,
    rb"ARROW1\x00|FEA1\x00": arrow.read_feather,
    rb"(RD[XA][23]\n)?(X\n\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n)": r_files.read_r,
}
_OTHERS = {
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue of formats. Name the .sas7bdat file beside it",
    rb"\*\*COMPRESSED\*\* ": "from SAS's PROC CPORT, which only SAS reads. Save it as .sas7bdat",
    rb"(?s)\x1c\x00{7}ENCRYPTED|PARE[^\n]*\x00.*PARE\Z": "encrypted. Save a copy that is not",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a Zstandard, 7z or RAR archive. Unpack it first",
}


def reader_for(content: bytes, origin: str) -> Reader | None:
    for mark, what in _OTHERS.items():
        if re.match(mark, content):
            raise InputError(f"{origin} is {what}.")
    return next((reader for mark, reader in _READERS.items() if re.match(mark, content)), None)
