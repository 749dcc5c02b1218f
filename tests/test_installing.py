"""What pip is asked to install, on systems other than this one."""

import base64
import hashlib
import importlib.util
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {r.name: r for r in map(Requirement, PROJECT["dependencies"])}


def test_no_marker_reads_the_kernels_release():
    """Some releases of pip parse it as a version, which 6.1.0-25-amd64 is not."""
    assert not [r for r in REQUIRED.values() if "platform_release" in str(r.marker)]


@pytest.mark.parametrize(
    ("system", "machine", "version", "wanted"),
    [
        ("linux", "x86_64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.106-3 (2024-08-26)", True),
        ("linux", "aarch64", "#1 SMP", True),
        ("linux", "ppc64le", "#1 SMP", False),
        ("linux", "armv7l", "#1 SMP", False),
        ("freebsd14", "amd64", "FreeBSD 14.1-RELEASE", False),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0: Thu Oct 10", True),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0: Mon Jul 29", False),
        ("darwin", "x86_64", "Darwin Kernel Version 19.6.0: Tue Jun 21", False),
    ],
)
def test_unopy_is_required_only_where_it_has_a_wheel(system, machine, version, wanted):
    there = {"sys_platform": system, "platform_machine": machine, "platform_version": version}
    assert REQUIRED["unopy"].marker.evaluate(there | {"implementation_name": "cpython"}) == wanted


def entry(data):
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"a-1.dist-info/METADATA,sha256={digest},{len(data)}\n"


@pytest.mark.parametrize(
    ("tag", "kept"),
    [
        ("manylinux_2_27_x86_64", True),
        ("musllinux_1_2_x86_64", False),
        ("manylinux_2_17_x86_64", False),
    ],
)
def test_the_wheel_requires_unopy_only_with_its_c_library(tmp_path, monkeypatch, tag, kept):
    lines = [b"Name: a\n", b"Requires-Dist: unopy<0.5; os_name == 'posix'\n", b"Requires-Dist: b\n"]

    def build_wheel(folder, settings=None):
        with zipfile.ZipFile(Path(folder, "a.whl"), "w") as wheel:
            wheel.writestr("a-1.dist-info/METADATA", b"".join(lines))
            wheel.writestr("a-1.dist-info/RECORD", entry(b"".join(lines)))
        return "a.whl"

    spec = importlib.util.spec_from_file_location("backend", ROOT / "scripts/backend.py")
    spec.loader.exec_module(backend := importlib.util.module_from_spec(spec))
    monkeypatch.setattr("mesonpy.build_wheel", build_wheel)
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("packaging.tags.platform_tags", lambda: [tag, "linux_x86_64"])
    with zipfile.ZipFile(tmp_path / backend.build_wheel(tmp_path)) as wheel:
        metadata = wheel.read("a-1.dist-info/METADATA")
        assert metadata == b"".join(lines if kept else lines[::2])
        assert wheel.read("a-1.dist-info/RECORD").decode() == entry(metadata)
