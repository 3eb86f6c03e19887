"""Simulated records of each kind, played out event by event, sharing no code with the fits.

Run as a script, it writes the simulated example files again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

TRANSITION = np.array([[0.8, 0.18, 0.02], [0.0, 0.75, 0.25], [0.0, 0.0, 1.0]])


def lifetimes(rng, units, *, shape=2.5, scale=1000.0, watch=1500.0, late=False):
    """Each unit is watched for a random time, from new or, if `late`, from a random age that it reached."""
    entry = rng.uniform(0, scale / 2, units) if late else np.zeros(units)
    life = scale * ((entry / scale) ** shape + rng.exponential(size=units)) ** (1 / shape)
    end = entry + rng.uniform(0.2 * watch, watch, units)
    frame = pd.DataFrame({"time": np.minimum(life, end), "failed": (life <= end).astype(int)})
    return frame.assign(entry=entry) if late else frame


def repairs(rng, units, *, rule="kijima1", shape=2.5, scale=1000.0, theta=0.5, watch=4000.0):
    alive, clock, age = np.arange(units), np.zeros(units), np.zeros(units)
    end, parts = rng.uniform(watch / 2, watch, units), []
    while alive.size:
        run = scale * ((age / scale) ** shape + rng.exponential(size=alive.size)) ** (1 / shape) - age
        clock = clock + run
        failed = clock < end[alive]
        parts.append((alive + 1, np.minimum(clock, end[alive]), np.where(failed, "failure", "end")))
        age = age + theta * run if rule == "kijima1" else theta * (age + run)
        alive, clock, age = alive[failed], clock[failed], age[failed]
    return _frame(parts, ["unit", "time", "event"])


def inspections(rng, units, *, shape=2.0, scale=2500.0, gamma=1.2, step=100.0, watch=2000.0, skip=0.0):
    """States move by TRANSITION at every step. Each look but the first is missed with the chance `skip`."""
    alive, state, age = np.arange(units), np.zeros(units, dtype=int), 0.0
    end, parts = rng.uniform(0.2 * watch, watch, units), []
    while alive.size:
        seen = (rng.random(alive.size) >= skip) | (age == 0)
        parts.append(
            (alive[seen] + 1, np.full(seen.sum(), age), np.full(seen.sum(), "inspection"), state[seen])
        )
        spent = rng.exponential(size=alive.size) / np.exp(gamma * state)
        life = scale * ((age / scale) ** shape + spent) ** (1 / shape)
        stop = np.minimum(life, end[alive])
        over = stop <= age + step
        event = np.where(life <= end[alive], "failure", "running")
        parts.append((alive[over] + 1, stop[over], event[over], np.full(over.sum(), np.nan)))
        alive, state, age = alive[~over], state[~over], age + step
        state = (rng.random((alive.size, 1)) > TRANSITION.cumsum(axis=1)[state, :-1]).sum(axis=1)
    return _frame(parts, ["unit", "time", "event", "state"])


def _frame(parts, names):
    frame = pd.DataFrame(dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True)))
    return frame.sort_values("unit", kind="stable", ignore_index=True)


def examples():
    """The simulated example files, by name."""
    bearings = lifetimes(np.random.default_rng(1), 80, scale=9000.0, watch=12000.0)
    bearings.insert(0, "unit", range(1, 81))
    bearings["event"] = np.where(bearings.pop("failed"), "failure", "running")
    pumps = repairs(np.random.default_rng(2), 25, scale=3000.0, watch=10000.0)
    gearboxes = inspections(np.random.default_rng(3), 70, scale=12500.0, step=500.0, watch=10000.0)
    gearboxes["state"] = gearboxes["state"].astype("Int64")
    files = {}
    for name, frame in (("bearings", bearings), ("pumps", pumps), ("gearboxes", gearboxes)):
        frame["unit"] = [f"{name[0].upper()}{unit:02}" for unit in frame["unit"]]
        frame["time"] = np.ceil(frame["time"] * 10) / 10
        text = frame.rename(columns={"time": "hours"}).to_csv(
            index=False, lineterminator="\n", float_format="%g"
        )
        files[f"simulated_{name}.csv"] = text
    return files


if __name__ == "__main__":
    for file, content in examples().items():
        Path(__file__).parents[2].joinpath("maintkit/data/examples", file).write_text(content, newline="\n")
