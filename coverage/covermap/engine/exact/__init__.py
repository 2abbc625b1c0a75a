"""Exact paths: to places, between antennas, and from relays to their donors."""
