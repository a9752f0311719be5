"""A command over a grid of scenarios."""
