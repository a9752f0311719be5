"""Reads and writes users' files. Every error names the file and the cause."""

from .arrays import read_array, read_profile
from .filter_file import load_filter, published_filter_path, save_filter
from .recordings import Recording, write_recording

__all__ = [
    "Recording",
    "load_filter",
    "published_filter_path",
    "read_array",
    "read_profile",
    "save_filter",
    "write_recording",
]
