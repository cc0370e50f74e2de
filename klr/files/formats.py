"""Tell a file's format from its first bytes, and name the formats that are not read."""

import re
import zipfile

from klr.files.content import Content, zip_members

_SIGNATURES = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"PAR1\x15": "Parquet",
    b"ARROW1\0\0": "Feather",
    b"FEA1\0": "Feather",
    b"<stata_dta>": "Stata",
    **{bytes([release, order, 1, 0]): "Stata" for release in (110, 111, 113, 114, 115) for order in (1, 2)},
    b"HEADER RECORD***": "SAS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    **dict.fromkeys((b"X\n\0\0", b"A\n2\n", b"A\n3\n", b"B\n\2\0", b"B\n\3\0"), "RDS"),
    **{b"RD%c%d\n" % (form, version): "RData" for form in b"XAB" for version in (2, 3)},
}
_SUFFIXES = {
    ".dta": "Stata",
    ".feather": "Feather",
    ".parquet": "Parquet",
    ".por": "SPSS",
    ".rda": "RData",
    ".rdata": "RData",
    ".rds": "RDS",
    ".sas7bdat": "SAS",
    ".sav": "SPSS",
    ".xlsx": "Excel",
    ".xpt": "SAS",
}
_EXPORT, _UNPACK = "Export the table as CSV.", "Unpack it first."
_NOT_READ = (
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb".{8}DUCK.\0", "a DuckDB database", _EXPORT),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database", _EXPORT),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"ORC[\0-\x08\x0a\x11]", "an ORC file", _EXPORT),
    (rb"\xff\xff\xff\xff..\0\0", "an Arrow stream", "Save it as Feather or Parquet."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Write it with the XPORT engine, or as sas7bdat."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _EXPORT),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    # Its opening comments may fill all the bytes that are looked at.
    (
        rb"(\xef\xbb\xbf)?(?=\s*[%@])(\s*%[^\n]*\n)*\s*(?i:@relation\s|(%[^\n]*)?\Z(?<=.{4096}))",
        "an ARFF file",
        _EXPORT,
    ),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 file", _UNPACK),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"|\[\s*\[)', "a JSON file", _EXPORT),
    (rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html|table)\b", "an HTML page", _EXPORT),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML file", _EXPORT),
)
_ZIPS_NOT_READ = {
    "mimetype": "an OpenDocument file",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
}


def format_of(content: Content) -> str:
    if not content.size:
        raise ValueError("The file is empty. Export it again.")
    if content.head.startswith(b"PK\x03\x04"):
        _refuse_other_zips(content)
    for mark, kind in _SIGNATURES.items():
        if content.head.startswith(mark):
            return kind
    for pattern, what, cure in _NOT_READ:
        if re.match(pattern, content.head, re.DOTALL):
            raise ValueError(f"This is {what}, which klr does not read. {cure}")
    return _SUFFIXES.get(content.suffix, "text")


def _refuse_other_zips(content: Content) -> None:
    try:
        members = zip_members(content)
    except zipfile.BadZipFile:
        return
    for member in members:
        if what := _ZIPS_NOT_READ.get(member.filename):
            raise ValueError(f"This is {what}, which klr does not read. Save the table as .xlsx or CSV.")
