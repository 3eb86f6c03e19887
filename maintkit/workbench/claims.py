"""Claims: what a paper says, read from claims.toml, and the verdict that follows from what we computed."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from maintkit import checks
from maintkit.workbench.files import plain

KINDS = ("value", "calibration", "statement", "finding")
NOT_APPLICABLE = "not applicable"
VERDICTS = {
    "reproduced": "the paper's inputs give its printed value",
    "holds": "a statement is true on the instances checked",
    "differs": "we get another value than the printed one",
    "fails": "a statement has a counter-example",
    "calibrated": "our inputs were chosen to fit, so this is no evidence for the paper",
    "finding": "our own result, which the paper does not state",
    NOT_APPLICABLE: "this run's parameters are not the recorded ones",
}


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One [[claim]] table; docs/architecture.md describes the keys."""

    id: str
    kind: str
    source: str
    statement: str
    notebook: str
    published: Any = None
    tolerance: Any = 0
    drift: Any = 1e-6
    note: str = ""
    headline: bool = False

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, KINDS)
        if self.is_printed and self.published is None:
            raise ValueError(f"a claim of kind {self.kind!r} needs its published value")

    @property
    def is_printed(self) -> bool:
        return self.kind in ("value", "calibration")


@dataclass(frozen=True, kw_only=True)
class Paper:
    """One claims.toml."""

    title: str
    citation: str
    inputs: str
    claims: dict[str, Claim]


def read_paper(folder: Path, family: str) -> Paper:
    """Read `folder`/claims.toml. Numbers are read as decimals, which keeps their printed precision."""
    path = folder / "claims.toml"
    where = f"{family}/{path.name}"
    claims: dict[str, Claim] = {}
    try:
        fields = tomllib.loads(path.read_text(encoding="utf-8-sig"), parse_float=Decimal)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{where} is not TOML in UTF-8: {error}") from None
    for position, table in enumerate(fields.pop("claim", []), 1):
        try:
            claim = Claim(**{"notebook": family, **table})
            if claims.setdefault(claim.id, claim) is not claim:
                raise ValueError("this id is used twice")
        except (TypeError, ValueError) as error:
            raise ValueError(f"{where}, claim {table.get('id', position)!r}: {error}") from None
    try:
        return Paper(**fields, claims=claims)
    except TypeError as error:
        raise ValueError(f"{where}: {error}") from None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _pairs(left: Any, right: Any) -> list[tuple[Any, Any]]:
    """The matching leaves of two nested values. Parts of unlike shape pair up whole, and so disagree."""
    if isinstance(left, list) and isinstance(right, list) and len(left) == len(right):
        return [pair for a, b in zip(left, right, strict=True) for pair in _pairs(a, b)]
    if isinstance(left, dict) and isinstance(right, dict) and left.keys() == right.keys():
        return [pair for key in left for pair in _pairs(left[key], right[key])]
    return [(left, right)]


def matches_print(published: Any, computed: Any, allowance: float = 0.0) -> bool:
    """Whether `computed` is within half the last printed digit of `published`, plus `allowance`."""

    def match(printed: Any, ours: Any) -> bool:
        if not (_is_number(printed) and _is_number(ours) and math.isfinite(printed)):
            return bool(plain(printed) == ours)
        half_digit = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
        return abs(ours - float(printed)) <= half_digit * (1 + 1e-9) + allowance

    return all(match(*pair) for pair in _pairs(published, plain(computed)))


def matches_record(recorded: Any, computed: Any, drift: float) -> bool:
    """Whether two runs agree to the relative `drift`, or to 1e-9 for values near 0."""
    return all(
        math.isclose(a, b, rel_tol=drift, abs_tol=1e-9) if _is_number(a) and _is_number(b) else a == b
        for a, b in _pairs(recorded, computed)
    )


def verdict(claim: Claim, computed: Any, *, holds: bool | None, allowance: float, applicable: bool) -> str:
    if (claim.kind == "statement") != (holds is not None):
        raise ValueError(f"claim {claim.id!r}: pass holds= for a statement, and for no other kind")
    if claim.kind == "statement":
        return "holds" if checks.flag("holds", holds) else "fails"
    if claim.kind == "finding":
        return "finding"
    if not applicable:
        return NOT_APPLICABLE
    if not matches_print(claim.published, computed, float(claim.tolerance) + allowance):
        return "differs"
    return "reproduced" if claim.kind == "value" else "calibrated"


def gap(published: Any, computed: Any) -> str:
    """By how much a computed number departs from the printed one, as a sentence."""
    if not (_is_number(published) and _is_number(computed) and published):
        return ""
    difference = computed - float(published)
    side = "above" if difference > 0 else "below"
    share = 100 * abs(difference / float(published))
    return f"Ours is {abs(difference):.2g} ({share:.2g}%) {side} the printed value."


def show(value: Any) -> str:
    """A published or computed value as short text. Printed numbers keep their digits."""
    if isinstance(value, list):
        return "[" + ", ".join(map(show, value)) + "]"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {show(item)}" for key, item in value.items())
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else str(value)


def tally(counts: Mapping[str, int]) -> str:
    """Verdict counts in words, in the order of `VERDICTS`."""
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts.get(verdict))
