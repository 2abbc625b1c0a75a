"""Sums about a channel that fades and echoes."""
