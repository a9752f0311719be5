"""Reads and writes users' files. Every error names the file and the cause."""

from .filter_file import load_filter, published_filter_path, save_filter

__all__ = ["load_filter", "published_filter_path", "save_filter"]
