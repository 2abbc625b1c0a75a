"""The host's share of a run on a GPU. Usage: gpu_host.py record|replay FOLDER <arguments of
covermap>

The real `cuda` back end drives a stand-in device whose kernels take no time. `record` fills each
tile on the CPU and keeps it in FOLDER. `replay`, which is the one to time, hands those tiles back
as the device's results.
"""

import sys
from pathlib import Path

from covermap.__main__ import start


def put_in_the_stand_in() -> None:
    """Imported late, so that the process starts as the command's own does."""
    import stand_in

    stand_in.install(sys.argv.pop(1), Path(sys.argv.pop(1)))


if __name__ == "__main__":
    start(first=put_in_the_stand_in)
