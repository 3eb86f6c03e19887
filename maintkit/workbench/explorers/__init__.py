"""Live explorers for JupyterLab: one for each family, and one for a file of your own."""

from typing import Any

from maintkit import checks
from maintkit.workbench.explorers.examples import EXAMPLES
from maintkit.workbench.explorers.sliders import Explorer
from maintkit.workbench.explorers.upload import FileExplorer


def explore(name: str, **settings: Any) -> Any:
    """Open an explorer: "repairable", "phm", "production", "health", "composite", or "file" for your records.

    `settings` give its controls their starting values. The result is a widget, which a notebook shows. Its
    `.controls` are the inputs by name, `.solution` is the current result (None while the setting is
    impossible), and `.code` is the Python that gives that result.
    """
    checks.choice("explorer", name, [*EXAMPLES, "file"])
    return FileExplorer(settings) if name == "file" else Explorer(EXAMPLES[name], settings)
