"""A sweep with one worker against two, beside a plain loop."""

import harness
import numpy as np
from bench_phm import gearbox

import maintkit
from maintkit import phm


def cost(price):
    return phm.solve(gearbox(inspection_cost=price)).cost


def main():
    prices = np.linspace(0, 2, 600)
    jobs = {
        "a plain loop": lambda: [cost(price) for price in prices],
        "one worker": lambda: maintkit.sweep(cost, {"price": prices}, workers=1, progress=False),
        "two workers": lambda: maintkit.sweep(cost, {"price": prices}, workers=2, progress=False),
    }
    times = {name: harness.seconds(job, repeats=3, warm_up=False) for name, job in jobs.items()}
    rows = [(name, harness.duration(t), f"{times['one worker'] / t:.2f}") for name, t in times.items()]
    harness.table(f"Sweep of {len(prices)} gearbox solves", ("run", "time", "speed against one worker"), rows)


if __name__ == "__main__":
    main()
