"""Whether each back end really works."""

import numpy as np

from ..arrays import Array
from ..errors import CovermapError, Warnings
from ..limits import usable_cores
from ..study.keeper import Keeper
from ..study.study import Study
from ..sweep import backends
from .map.tiles import Tiler
from .resources import Resources


def _signal_dbm(study: Study, backend: backends.Backend) -> Array:
    whole = study.grid.window
    signal_dbm = np.full(whole.shape, np.nan)
    tiler = Tiler(study.scene, Resources(backend, Keeper(study.scene, 1)))
    for part in tiler.compute(whole, study.masts):
        signal_dbm[part.window.within(whole)] = part.layers["signal"]
    return signal_dbm


def _trial(study: Study, name: str) -> tuple[bool, str]:
    warnings = Warnings()
    try:
        options = {"warnings": warnings} if name == "cuda" else {}
        backend = backends.start(name, usable_cores(), **options)
        ours = [_signal_dbm(study, backend) for _ in range(max(backend.gpus, 1))]  # GPUs take turns
        reference = _signal_dbm(study, backends.start("numpy", 1))
    except backends.UnavailableError as reason:
        return False, f"not available: {reason}"
    except CovermapError as error:
        return False, str(error)
    except Exception as error:
        return False, f"fails on a small map ({type(error).__name__}: {error}). Use another back end, and report this."
    agreeing = np.isclose(ours, reference, rtol=0, atol=0.1, equal_nan=True).mean()
    if agreeing < 0.999:
        return (
            False,
            f"gives wrong numbers on {1 - agreeing:.1%} of a small map. Use another back end, and report this.",
        )
    return True, " ".join([f"works ({backend.detail})", *warnings])


def trials(study: Study) -> dict[str, tuple[bool, str]]:
    return {name: _trial(study, name) for name in backends.NAMES}
