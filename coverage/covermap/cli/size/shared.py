"""What the sums' commands share."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .. import common

Sigma = Annotated[float, Option(min=0.01, max=30, help="The spread of the shadowing.")]
Exponent = Annotated[float, Option(min=1, max=10, help="The path-loss exponent.")]
Chance = Annotated[float | None, Option(min=1e-12, max=0.9999, help="As a probability: 0.02 is 2 %.")]
Frequency = Annotated[float, Option(min=0.1, max=300_000)]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the curve: .png, .svg or .pdf.")]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def answer(workflow: str, options: Mapping[str, Any]) -> None:
    """Calls a function of workflows.size with a command's options, and prints what it finds."""
    from ...workflows.size.options import refuse_infinite

    refuse_infinite(options)
    module, function = workflow.split(".")
    given = {key: value for key, value in options.items() if key != "as_json"}
    found = getattr(import_module(f"covermap.workflows.size.{module}"), function)(**given)
    if options["as_json"]:
        return common.print_json(found)
    common.print_pairs([(key, _text(value)) for key, value in found.items()])
