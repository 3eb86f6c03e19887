"""What the advice notebook calls to show its tables and save its results, and which files those are."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from maintkit import __version__
from maintkit.display import rounded
from maintkit.workbench import files
from maintkit.workbench.reproduction import OUTPUT

if TYPE_CHECKING:
    import pandas as pd

    from maintkit.data import Recommendation

PAGE, RECORD, SUMMARY = "advice.html", "advice.json", "advice.txt"
FILES = ("advice.ipynb", "units.csv", SUMMARY, RECORD, PAGE)
FORMAT = "maintkit advice 1"
_LONGEST = 2000  # rows of a table in the report


def check_target(out: Path, source: Path) -> None:
    """Refuse a folder in which the report would overwrite something that is not an earlier report."""
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file; give a folder as --out")
    try:
        ours = files.read_json(out / RECORD)["format"].startswith("maintkit advice")
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        ours = False
    for path in (out / name for name in FILES):
        if path.exists() and (not ours or (source.exists() and path.samefile(source))):
            raise ValueError(f"{path} would be overwritten by the report; give another --out")


def save(advice: "Recommendation") -> None:
    """Write the results where `maintkit advise` asks for them. Outside that command, write nothing."""
    if OUTPUT in os.environ:
        folder = Path(os.environ[OUTPUT])
        files.write_csv(folder / "units.csv", advice.units.round(9))
        files.write_text(folder / SUMMARY, f"{advice}\n")
        files.write_json(folder / RECORD, {"format": FORMAT, "version": __version__} | advice.to_dict())


def show(frame: "pd.DataFrame", most: int = 50) -> None:
    """Show a table, rounded so that it reads the same on every machine. Rows past `most` fold away."""
    from IPython.display import display

    def digits(value: float) -> str:
        return "never" if value == float("inf") else rounded(value, 5)

    def page(rows: "pd.DataFrame") -> str:
        return rows.to_html(index=False, float_format=digits, na_rep="", border=0)

    size, frame = len(frame), frame.head(_LONGEST)
    frame = frame.reset_index() if any(frame.index.names) else frame
    frame = frame.rename(columns=lambda name: name.replace("_", " "))
    html = page(frame[:most]) if size else "<p>None.</p>"
    if size > most:
        rest = f"Rows {most + 1} to {len(frame):,}, of {size:,}"
        html += f"<details><summary>{rest}</summary>{page(frame[most:])}</details>"
    text = frame[:most].to_csv(index=False, float_format=digits, sep="|", lineterminator="\n")
    display({"text/plain": text, "text/html": html}, raw=True)
