from pathlib import Path
from typing import Annotated

from typer import Argument

from . import common


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier result folder.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later result folder.")],
    out: common.Out,
) -> None:
    """Map what changed between two result folders."""
    from ..workflows.diff import diff as compare

    summary = compare(old, new, out)
    labels = {"gained_km2": "Coverage gained", "lost_km2": "Coverage lost", "server_changed_km2": "Another server"}
    figures = [(label, f"{summary[key]:,.2f} km²") for key, label in labels.items() if key in summary]
    if "new_covered_population" in summary:
        figures.append(
            ("People covered", f"{summary['old_covered_population']:,.0f} → {summary['new_covered_population']:,.0f}")
        )
    common.print_pairs([*figures, ("Results", str(out))])
