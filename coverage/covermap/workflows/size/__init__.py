"""The sums done before and beside any map.

Each checks its input, and returns what `--json` prints.
"""
