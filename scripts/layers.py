#!/usr/bin/env python3
"""Check the layers that pyproject.toml lists, in the packages of the current folder."""

import os
import sys

from importlinter.cli import lint_imports

# The finder of an editable install gives its packages a path that holds no files.
sys.meta_path[:] = [finder for finder in sys.meta_path if "Meson" not in type(finder).__name__]
sys.path.insert(0, os.getcwd())
sys.exit(lint_imports(no_cache=True))
