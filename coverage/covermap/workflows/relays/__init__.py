"""Proposing where to put relays."""
