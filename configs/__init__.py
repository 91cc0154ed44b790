"""The shipped scenarios and training settings."""

from pathlib import Path

FOLDER = Path(__file__).parent
