"""The build backend: meson-python's, less the requirement of unopy where pip could not meet it.

On Linux unopy's wheels need glibc 2.27, and no environment marker tells the C library.
"""

from __future__ import annotations

import base64
import hashlib
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

from packaging import tags


def __getattr__(hook: str) -> Any:
    """Each of meson-python's hooks."""
    import mesonpy

    function = getattr(mesonpy, hook)
    if hook not in ("build_wheel", "build_editable") or suits_unopy():
        return function

    def build(wheel_directory: str, *arguments: Any, **options: Any) -> str:
        name = function(wheel_directory, *arguments, **options)
        drop_unopy(Path(wheel_directory, name))
        return name

    return build


def suits_unopy() -> bool:
    return sys.platform != "linux" or any("manylinux_2_27" in tag for tag in tags.platform_tags())


def drop_unopy(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        members = {member: archive.read(member) for member in archive.infolist()}
    metadata, record = (
        next(member for member in members if member.filename.endswith(f".dist-info/{name}"))
        for name in ("METADATA", "RECORD")
    )
    before = members[metadata]
    members[metadata] = re.sub(rb"(?m)^Requires-Dist: unopy\b.*\n", b"", before)
    members[record] = members[record].replace(_entry(before), _entry(members[metadata]))
    with zipfile.ZipFile(wheel, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def _entry(data: bytes) -> bytes:
    """A file's hash and size, as RECORD has them."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=")
    return b"sha256=%s,%d" % (digest, len(data))
