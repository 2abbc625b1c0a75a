"""Fitting a model to readings, and finding how good it then is."""
