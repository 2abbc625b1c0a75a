"""`covermap size`: the sums done before and beside any map."""

from collections.abc import Callable
from typing import Any

from typer import Typer
from typer.core import TyperGroup

from . import channel, links, network

SUBJECTS: dict[str, dict[str, Callable[..., None]]] = {
    "Coverage": {"margin": network.margin, "range": network.cell_range, "split": network.split},
    "Capacity": {"reuse": network.reuse, "erlang": network.erlang, "cdma": network.cdma, "handover": network.handover},
    "Fixed links": {"microwave": links.microwave, "clearance": links.clearance},
    "Streets and buildings": {"rays": links.rays, "reflection": links.reflection, "indoor": links.indoor},
    "Fading and echoes": {
        "fading": channel.fading,
        "delay": channel.delay,
        "samples": channel.samples,
        "power-control": channel.power_control,
    },
    "Field strength": {"field": links.field, "broadcast": links.broadcast},
}


class _BySubject(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for subject, sums in SUBJECTS.items():
            with formatter.section(subject):
                formatter.write_dl([(f"{name:13}", (sums[name].__doc__ or "").partition("\n")[0]) for name in sums])


app = Typer(
    cls=_BySubject, no_args_is_help=True, rich_markup_mode=None, help="The sums done before and beside any map."
)
for sums in SUBJECTS.values():
    for name, command in sums.items():
        app.command(name)(command)
