"""Files in and out."""

from .files import (
    PathLike,
    beside,
    check_writable,
    find,
    read_lines,
    replacing,
    split_prefix,
    write_new,
    write_text,
)
from .inputs import EXTENSIONS, input_files, read_settings
from .reader import Reader, format_records, parse_real

__all__ = [
    "EXTENSIONS",
    "PathLike",
    "Reader",
    "beside",
    "check_writable",
    "conditions",
    "find",
    "format_records",
    "input_files",
    "parse_real",
    "read_lines",
    "read_settings",
    "replacing",
    "split_prefix",
    "sweep_table",
    "table",
    "write_new",
    "write_text",
]
