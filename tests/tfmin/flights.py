"""Missions that several tests share, and the benchmark's flight through Cartesian equations."""

import sys
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts"))
from benchmarks import cartesian, missions

__all__ = ["KEPLERIAN", "SHADED", "assert_flies", "cartesian", "missions"]

SHADED = {
    "start": {"a": 24505, "e": 0.6, "i": 12, "raan": 20, "argp": 170, "nu": 40},
    "target": {"a": 42164},
    "mass": 2000,
    "thrust": 12,
    "isp": 2000,
    "j2": True,
    "eclipse": True,
    "epoch": datetime(2027, 3, 20, 12),
}
KEPLERIAN = {key: SHADED[key] for key in ("start", "target", "mass", "isp")} | {"thrust": 30}


def assert_flies(result, terms, body=None):
    errors = cartesian.flown(result, terms, body)
    assert {k: error for k, error in errors.items() if not error <= cartesian.LIMITS[k]} == {}
    # Mean elements are of first order, and the flight's own are a numerical mean.
    assert errors["axis"] < (0.05 if terms.get("mean") else 0.01)
