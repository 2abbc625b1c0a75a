"""Fits and searches. Arrays go in and proposals come out; nothing here knows of files or flags."""

import numpy as np


class Effort:
    """A search's chance, and whether it has been asked to stop."""

    def __init__(self, seed: int = 0) -> None:
        self.random = np.random.default_rng(seed)
        self.is_stopping = False
