"""Formats that lifeconv does not read, told by their first bytes, and what to do with each."""

import re

_EXPORT = "export the table as CSV or Parquet"
_UNPACK = "unpack it first"
_FORMATS = {
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS data set", "export it with PROC EXPORT DBMS=CSV"),
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": ("a SAS transport file", _EXPORT),
    rb"[\x02-\x05\x30-\x32\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0": (
        "a dBase or FoxPro table (DBF)",
        "open it in Excel or LibreOffice, and save it as CSV or .xlsx",
    ),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"<stata_dta>": ("a Stata file", _EXPORT),
    rb"RD[XAB][23]\n|X\n\0\0\0": ("an R data file", _EXPORT),
    rb"\0\x01\0\0Standard (?:Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb".{8}DUCK[^ -~]": ("a DuckDB database", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"ORC[\0-\x08\x0e-\x1f]": ("an ORC file", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", _EXPORT),
    rb"%PDF-": ("a PDF document", "ask for the data as CSV or .xlsx"),
    rb"7z\xbc\xaf|Rar!\x1a|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": (
        "an archive other than zip or gzip",
        _UNPACK,
    ),
    rb"PAR1\x15|PK\x03\x04|\xd0\xcf\x11\xe0": (
        "a packed workbook, archive or Parquet file",
        _UNPACK,
    ),
    rb"-----BEGIN PGP MESSAGE": ("encrypted with PGP", "decrypt it first"),
}


def other_format(beginning: bytes) -> str | None:
    """The fault, if the file is in one of them."""
    for signature, (name, remedy) in _FORMATS.items():
        if re.match(signature, beginning, re.DOTALL):
            return f"this is {name}, which lifeconv does not read; {remedy}"
    return None
