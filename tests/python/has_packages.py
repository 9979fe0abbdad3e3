"""Exits with 0 if the packages that the tests use are installed, in the versions that they were written for."""

import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

pins = [line.split("==") for line in Path(__file__).with_name("requirements.txt").read_text().split()]
try:
    sys.exit(any(version(name) != wanted for name, wanted in pins))
except PackageNotFoundError:
    sys.exit(1)
