"""Checks on a plan as a whole, once its parts are read."""
