"""The repairable family: the reference costs, all 258 models, and three jobs beside repyability and relife.

It also draws docs/figures/repairable-error-against-time.png.
"""

import json
import math
import warnings
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from matplotlib.ticker import LogLocator
from scipy import stats

from maintkit import Weibull, display
from maintkit.repairable import KijimaI, KijimaII, Minimal, Model, Policy, evaluate, solve

ROOT = Path(__file__).resolve().parents[2]
BASE = Model(
    lifetime=Weibull(shape=3, scale=1),
    replacement_cost=1,
    failure_loss=1,
    repair=KijimaII(0.9),
    repair_cost=stats.uniform(0, 1),
    horizon=3,
)
FIRST = replace(BASE, repair=KijimaI(0.7))
# name: model, its cost from an independent first-order grid (extrapolated), and the target in seconds
REFERENCES = {
    "Kijima II, θ = 0.9": (BASE, 5.0205, 0.1),
    "Kijima II, θ = 0.7": (replace(BASE, repair=KijimaII(0.7)), 4.9654, 0.1),
    "Kijima II, θ = 0.7, discounted": (replace(BASE, repair=KijimaII(0.7), discount_rate=0.2), 3.6432, 0.1),
    "Kijima II, θ = 0.9, fixed cost": (replace(BASE, repair_cost=0.5), 5.0697, 0.1),
    "minimal": (replace(BASE, repair=Minimal()), 5.0420, 0.1),
    "Kijima I, θ = 0.7": (FIRST, 4.9689, 1.0),
}


def references():
    rows = []
    for name, (model, known, target) in REFERENCES.items():
        solution, time = solve(model), harness.seconds(lambda model=model: solve(model))
        good = time < target and abs(solution.cost / known - 1) < 1e-4
        cost = f"{solution.cost:.5f} ± {solution.error:.1g}"
        rows.append(
            (name, f"{known:.4f}", cost, harness.duration(time), harness.duration(target), harness.met(good))
        )
    harness.table(
        "Repairable: reference costs to 1e-4", ("repair", "reference", "ours", "time", "target", ""), rows
    )


def appendix_models():
    """The 258 models, built by the first cells of the notebook that reproduces them."""
    namespace = {}
    for cell in json.loads((ROOT / "reproductions/repairable/models.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code" and "build" not in namespace:
            exec("".join(cell["source"]), namespace)
    return [namespace["build"](row) for _, row in namespace["appendix"].iterrows()]


def size():
    models = appendix_models()
    time = harness.seconds(lambda: [solve(model) for model in models], repeats=1, warm_up=False)
    megabytes = harness.peak_megabytes(
        "from scipy import stats; from maintkit import Weibull, repairable as r\n"
        "r.solve(r.Model(lifetime=Weibull(shape=3, scale=1), replacement_cost=1, failure_loss=1, "
        "repair=r.KijimaI(0.7), repair_cost=stats.uniform(0, 1), horizon=3))"
    )
    rows = [
        (f"all {len(models)} models", harness.duration(time), "60 s", harness.met(time < 60)),
        (
            "Kijima I, peak memory of the process",
            f"{megabytes:.0f} MB",
            "500 MB",
            harness.met(megabytes < 500),
        ),
    ]
    harness.table("Repairable: size", ("job", "measured", "target", ""), rows)
    rows = []
    for name, model in (("Kijima II", BASE), ("Kijima I", FIRST)):
        longer = (replace(model, horizon=horizon) for horizon in (3, 30, 300))
        times = [
            harness.seconds(lambda model=model: solve(model), repeats=3, warm_up=False) for model in longer
        ]
        rows.append((name, *map(harness.duration, times), f"{times[1] / times[0]:.1f}"))
    header = ("repair", "horizon 3", "horizon 30", "horizon 300", "growth from 3 to 30")
    harness.table("Repairable: time against the horizon", header, rows)


def error_against_time():
    """Errors are measured against closed forms where there is one, and otherwise a tighter solution."""
    periodic = replace(BASE, repair=Minimal(), failure_replacement=False, horizon=3.3)
    cases = (
        ("Kijima II", BASE, solve(BASE, tolerance=4e-7).cost),
        ("Kijima I", FIRST, solve(FIRST, tolerance=3e-6).cost),
        ("minimal repair alone (closed form)", periodic, 4 + 7.5 * (3.3 / 5) ** 3),
    )
    ax, rows = display.axes(size=(7, 4.4)), []
    for (name, model, truth), colour, marker in zip(cases, display.COLOURS, "os^", strict=False):
        points = []
        for tolerance in (1e-3, 1e-4, 1e-5) if model is FIRST else (1e-3, 1e-4, 1e-5, 2e-6):
            solution = solve(model, tolerance=tolerance)
            time = harness.seconds(
                lambda m=model, t=tolerance: solve(m, tolerance=t), repeats=3, warm_up=False
            )
            points.append((time, solution.error / truth, abs(solution.cost / truth - 1)))
            honest = harness.met(points[-1][2] <= points[-1][1] <= tolerance)
            rows.append(
                (
                    name,
                    f"{tolerance:g}",
                    harness.duration(time),
                    *(f"{e:.0e}" for e in points[-1][1:]),
                    honest,
                )
            )
        times, stated, actual = np.array(points).T
        ax.loglog(times, stated, marker + "--", color=colour, markerfacecolor="white", linewidth=1)
        ax.loglog(times, actual, marker + "-", color=colour, label=name)
    ax.plot([], [], "o--", color=display.GREY, markerfacecolor="white", linewidth=1, label="stated .error")
    ax.set(xlabel="time to solve (s)", ylabel="relative error of the cost")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.legend(frameon=False)
    ax.figure.savefig(ROOT / "docs/figures/repairable-error-against-time.png", dpi=110)
    header = ("repair", "tolerance", "time", "stated error", "actual error", "actual ≤ stated ≤ tolerance")
    harness.table("Repairable: error against time", header, rows)


def peers():
    import surpyval
    from relife.lifetime_models import Weibull as RelifeWeibull
    from relife.policies import AgeReplacementPolicy
    from repyability import NonRepairable, Repairable
    from surpyval.recurrent import GeneralizedRenewal

    rows = []

    def compare(job, ours, theirs, target, good, remark):
        mine = harness.seconds(ours, repeats=15)
        times = {name: harness.seconds(call, repeats=3) for name, call in theirs.items()}
        ratio = min(times.values()) / mine
        listed = "; ".join(f"{name} {harness.duration(time)}" for name, time in times.items())
        verdict = harness.met(ratio >= target and good)
        rows.append((job, harness.duration(mine), listed, f"{ratio:.1f}×", f"{target}×", remark, verdict))

    def ageing(shape, scale, planned, unplanned):
        lifetime = Weibull(shape=shape, scale=scale)
        return Model(lifetime=lifetime, replacement_cost=planned, failure_loss=unplanned - planned)

    def relife(shape, scale, planned, unplanned):
        return AgeReplacementPolicy(RelifeWeibull(shape, 1 / scale)).compute_optimal_ar(
            cf=unplanned, cp=planned
        )

    def repyability():
        unit = NonRepairable(surpyval.Weibull.from_params([1000, 2.5]))
        unit.set_costs_planned_and_unplanned(1, 5)
        return unit.optimal_replacement_policy()

    one = (2.5, 1000.0, 1.0, 5.0)
    ages = solve(ageing(*one)).policy.age_limit, repyability().interval, float(np.squeeze(relife(*one)))
    theirs = {"repyability": repyability, "relife": lambda: relife(*one)}
    remark = "ages " + ", ".join(f"{age:.4f}" for age in ages)
    compare(
        "age replacement",
        lambda: solve(ageing(*one)),
        theirs,
        20,
        abs(ages[0] - 493.0469575966) < 1e-7,
        remark,
    )

    random = np.random.default_rng(0)
    fleet = [random.uniform(low, high, 1000) for low, high in ((1.5, 4), (500, 2000), (0.5, 2), (3, 20))]
    model, solution = ageing(*fleet), solve(ageing(*fleet))
    # Each asset's cost is checked by the trapezoidal rule on a fine grid of ages.
    grid = np.linspace(0, 4, 40_001)
    wrong = 0
    for cost, shape, scale, planned, unplanned in zip(solution.cost, *fleet, strict=True):
        alive = np.exp(-(grid**shape))
        time = scale * grid[1] * np.cumsum(alive[1:] + alive[:-1]) / 2
        wrong += abs(np.min((unplanned - (unplanned - planned) * alive[1:]) / time) / cost - 1) > 1e-6
    ages = np.ravel(relife(*fleet))
    dear = evaluate(model, Policy(age_limit=np.where(ages > 0, ages, math.inf))) / solution.cost - 1
    remark = f"wrong: ours {wrong}; relife {(dear > 1e-6).sum()}, the worst {100 * dear.max():.0f}% too dear"
    compare(
        "1,000 assets",
        lambda: solve(ageing(*fleet)),
        {"relife": lambda: relife(*fleet)},
        10,
        not wrong,
        remark,
    )

    def overhaul(seed=0):
        unit = Repairable(GeneralizedRenewal.from_params([1000, 2.5], 0.4, kijima="i", dist=surpyval.Weibull))
        unit.set_repair_and_overhaul_costs(cr=1, co=5)
        return unit.optimal_overhaul_policy(seed=seed).interval

    model = Model(
        lifetime=Weibull(shape=2.5, scale=1000), replacement_cost=5, repair=KijimaI(0.4), repair_cost=1
    )
    periods = [overhaul(seed) for seed in range(3)]
    rate = min(evaluate(model, Policy(period=period)) for period in periods)
    its = f"{rate:.6f}, the best of three seeds (periods {min(periods):.0f} to {max(periods):.0f})"
    for job, system in (
        ("Kijima I, long run, with the peer's actions", replace(model, failure_replacement=False)),
        ("the same, free to replace on failure too", model),
    ):
        solution = solve(system)
        good = solution.cost + solution.error < rate and solve(system).cost == solution.cost
        remark = f"rate {solution.cost:.6f} against {its}"
        compare(job, lambda system=system: solve(system), {"repyability": overhaul}, 10, good, remark)
    harness.table(
        "Repairable: beside the peers", ("job", "ours", "peer", "faster", "target", "answers", ""), rows
    )


if __name__ == "__main__":
    references()
    error_against_time()
    size()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers warn about their own searches
        peers()
