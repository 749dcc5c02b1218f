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

ON_DEMAND = "conditions", "sweep_table", "table"
