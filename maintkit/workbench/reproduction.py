"""What a reproduction notebook calls to answer its claims and to show its figures and tables."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintkit import checks
from maintkit.display import use_style
from maintkit.workbench import claims, files, parameters

if TYPE_CHECKING:
    import pandas as pd

# The runner talks to a notebook through two environment variables, so that the `parameters` cell holds
# only the model's inputs. Without them a notebook writes nothing.
OUTPUT = "MAINTKIT_OUTPUT"
RECORD = "MAINTKIT_RECORD"


class Reproduction:
    """One notebook's share of a paper. Create it just below the `parameters` cell, from `globals()`.

    It reads claims.toml from the current folder where the notebook is there too, and otherwise from the
    copy that ships with maintkit. `notebook` is the file's name without its ending, `family` by default.
    `.folder` is the folder that it read, for a paper's other files.
    """

    def __init__(self, family: str, namespace: Mapping[str, Any], *, notebook: str | None = None) -> None:
        self._notebook = notebook or family
        folder = Path.cwd()
        if not all((folder / name).exists() for name in ("claims.toml", f"{self._notebook}.ipynb")):
            folder = files.shipped("reproductions") / family
        self.folder = folder
        paper = claims.read_paper(folder, family)
        self._claims = {c.id: c for c in paper.claims.values() if c.notebook == self._notebook}
        names = parameters.declared(folder / f"{self._notebook}.ipynb")
        self._parameters = files.plain({name: namespace[name] for name in names})
        self._record_path = folder / f"{self._notebook}.recorded.json"
        self._recording = RECORD in os.environ
        self._record = {"parameters": self._parameters, "claims": {}}
        if self._record_path.exists() and not self._recording:
            self._record = files.read_json(self._record_path)
        recorded = self._record["parameters"]
        self._changed = {n: v for n, v in self._parameters.items() if n not in recorded or recorded[n] != v}
        self._output = Path(os.environ[OUTPUT]) if OUTPUT in os.environ else None
        self._answers: dict[str, dict[str, Any]] = {}
        self._exhibits: list[dict[str, str]] = []
        use_style()
        if self._changed:
            print(f"Changed from the recorded run: {', '.join(self._changed)}. Printed values do not apply.")

    @property
    def applicable(self) -> bool:
        """Whether this run has the recorded parameters, so that the printed values apply to it."""
        return not self._changed

    def published(self, id: str) -> Any:
        """The printed value of a claim."""
        return files.plain(self._claim(id).published)

    def claim(
        self, id: str, computed: Any, *, holds: bool | None = None, note: str = "", allowance: float = 0.0
    ) -> None:
        """Answer a claim with what was `computed`; the verdict follows from it.

        A statement takes `holds`, the outcome of its check. `allowance` is how far the rounding of the
        paper's inputs can move a value. `note` is for remarks built from this run's numbers.
        """
        claim = self._claim(id)
        computed = files.plain(computed)
        verdict = claims.verdict(
            claim, computed, holds=holds, allowance=allowance, applicable=self.applicable
        )
        self._answer(claim, computed, verdict, note)

    def figure(self, name: str, figure: Any, caption: str) -> None:
        """Show a matplotlib figure (or the figure of some axes), and save it as PNG and PDF in a run."""
        import matplotlib.pyplot as plt
        from IPython.display import Markdown, display

        figure = figure.figure
        if self._output:
            figure.savefig(self._output / f"{name}.png", dpi=130)
            figure.savefig(self._output / f"{name}.pdf", metadata={"CreationDate": None})
        self._exhibits.append({"file": f"{name}.png", "caption": caption})
        display(figure, Markdown(caption))
        plt.close(figure)

    def table(self, name: str, frame: "pd.DataFrame", caption: str, *, decimals: int = 4) -> None:
        """Show a table whole and rounded, and save it unrounded as CSV in a run."""
        from IPython.display import Markdown, display

        if self._output:
            files.write_csv(self._output / f"{name}.csv", frame)
        self._exhibits.append({"file": f"{name}.csv", "caption": caption})
        display(Markdown(caption))
        _show_table(frame, decimals)

    def finish(self) -> None:
        """Show every verdict and compare the run with the record. Call it in the last cell."""
        import pandas as pd

        missing = [id for id in self._claims if id not in self._answers]
        if missing and self.applicable:
            raise ValueError(f"the notebook did not answer these claims: {', '.join(missing)}")
        for id in missing:
            self._answer(self._claims[id], None, claims.NOT_APPLICABLE)
        answers = [self._answers[id] for id in self._claims]
        if self._recording:
            self._record["claims"] = {
                a["id"]: {key: a[key] for key in ("published", "computed", "verdict")} for a in answers
            }
            files.write_json(self._record_path, self._record)
        departures = self._departures() if self.applicable else []
        if self._output:
            files.write_json(
                self._output / f"{self._notebook}.run.json",
                {
                    "parameters": self._parameters,
                    "changed": list(self._changed),
                    "claims": answers,
                    "departures": departures,
                    "exhibits": self._exhibits,
                },
            )
        rows = [
            (a["source"], a["statement"], a["printed"], claims.show(a["computed"]), a["verdict"], a["note"])
            for a in answers
        ]
        _show_table(pd.DataFrame(rows, columns=["source", "claim", "printed", "computed", "verdict", "note"]))
        print(claims.tally(Counter(a["verdict"] for a in answers)))
        if self.applicable:
            print("\n".join(departures) or "Every value and verdict matches the record.")

    def _answer(self, claim: claims.Claim, computed: Any, verdict: str, note: str = "") -> None:
        published = claim.published if self.applicable else None
        notes = (
            claims.gap(published, computed) if verdict == "differs" else "",
            note,
            claim.note if self.applicable else "",
        )
        self._answers[claim.id] = {
            "id": claim.id,
            "source": claim.source,
            "statement": claim.statement,
            "published": files.plain(published),
            "printed": claims.show(published),
            "computed": computed,
            "verdict": verdict,
            "note": " ".join(filter(None, notes)),
            "headline": claim.headline,
        }

    def _claim(self, id: str) -> claims.Claim:
        return self._claims[checks.choice("claim", id, self._claims)]

    def _departures(self) -> list[str]:
        recorded = self._record["claims"]
        found = [f"{id}: recorded, but no longer claimed" for id in recorded if id not in self._answers]
        for id, answer in self._answers.items():
            if id not in recorded:
                found.append(f"{id}: not in the record; accept it with `make record` or --record")
                continue
            for key, drift in (("published", 0), ("computed", self._claims[id].drift), ("verdict", 0)):
                if not claims.matches_record(recorded[id][key], answer[key], float(drift)):
                    now, then = claims.show(answer[key]), claims.show(recorded[id][key])
                    found.append(f"{id}: {key} is {now}, but the record has {then}")
        return found


def _show_table(frame: "pd.DataFrame", decimals: int = 4) -> None:
    """nbval compares a table's text form, so that form is whole and free of rounding noise."""
    from IPython.display import display

    def digits(value: float) -> str:
        return f"{value:z.{decimals}f}"

    index = any(frame.index.names)
    text = frame.to_csv(index=index, float_format=digits, sep="|", lineterminator="\n")
    html = frame.to_html(index=index, float_format=digits, na_rep="", border=0)
    display({"text/plain": text, "text/html": html}, raw=True)
