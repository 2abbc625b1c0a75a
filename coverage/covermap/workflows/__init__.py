"""Whole jobs: run, check, link, relays, calibration, batch and diff."""
