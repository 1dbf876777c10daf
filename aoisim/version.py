"""The version of the package."""

from pathlib import Path

PACKAGE = Path(__file__).parent
__version__ = "1.2.0"
