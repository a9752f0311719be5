"""Flowgraphs that measure, and their plots."""
