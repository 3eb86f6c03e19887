import math
import os
import subprocess
import sys
import textwrap
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import maintkit
from maintkit import Weibull, phm
from maintkit.workbench.cli import main
from maintkit.workbench.fingerprint import fingerprint

sweep = partial(maintkit.sweep, progress=False)


def test_a_grid_becomes_a_tidy_table_and_failures_become_rows():
    def ratio(a, b):
        if a == 3:
            os._exit(1)
        return a / b

    table = sweep(ratio, {"a": [1, 3, 2], "b": (2, 0)})
    assert list(table) == ["a", "b", "result", "error"]
    assert list(table["a"]) == [1, 1, 3, 3, 2, 2]
    assert table["result"].dropna().tolist() == [0.5, 1.0]
    assert [str(error)[:12] for error in table["error"]] == [
        *("None", "ZeroDivision", "RuntimeError", "RuntimeError", "None", "ZeroDivision")
    ]


def test_kinds_of_result():
    def result(kind):
        model = phm.Model(
            lifetime=Weibull(shape=2.5, scale=1000),
            hazard_ratios=[1],
            transition=[[1]],
            step=100,
            replacement_cost=1,
            failure_loss=4,
        )
        return {
            "solution": phm.solve(model),
            "nested": {"never": math.inf, "seen": phm.simulate(model, phm.Policy(until=500), runs=10)},
            "rows": pd.DataFrame({"kind": [7, 8]}),
            "object": object(),
        }[kind]

    table = sweep(result, [{"kind": kind} for kind in ("solution", "nested", "rows", "object")], workers=1)
    assert table["cost"][0] == pytest.approx(0.00346204273879)
    assert table["result_error"][0] < 1e-9
    assert (table["never"][1], table["seen_runs"][1]) == (math.inf, 10)
    assert list(table["result_kind"][2:4]) == [7, 8]
    assert "returned a object" in table["error"][4]


def test_seeds_depend_on_the_point_alone():
    def draw(x, seed):
        return np.random.default_rng(seed).random()

    one = sweep(draw, {"x": range(6)}, seed=1, workers=1)
    assert one["result"].nunique() == 6
    assert_frame_equal(one, sweep(draw, {"x": np.arange(6)}, seed=1, workers=3))
    assert sweep(draw, {"x": [4]}, seed=1)["result"][0] == one["result"][4]
    assert sweep(draw, {"x": [4]}, seed=2)["result"][0] != one["result"][4]


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"cots": [1]}, {}, "Did you mean 'cost'"),
        ({"cost": 1}, {}, r"grid\['cost'\] must be a list"),
        ({"cost": []}, {}, "no values"),
        ({}, {}, "empty"),
        ([1, 2], {}, "dict of lists"),
        ({"cost": range(2000), "age": range(2000)}, {}, "limit is 1,000,000"),
        ({"age": [1]}, {}, "missing a required argument: 'cost'"),
        ({"cost": [1]}, {"workers": 0}, "workers"),
        ({"cost": [1]}, {"client": "here"}, "client"),
    ],
)
def test_bad_input(grid, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(lambda cost, age=0: cost, grid, **options)


SCRIPT = """
import os, pathlib, time
from scipy import stats
import maintkit, helper

LIFE, NAMES = stats.gamma(2), {"a", "b", "c"}

def point(x):
    with open("calls", "a") as calls:
        print(x, os.getpid(), file=calls)
    while x >= 3 and pathlib.Path("hold").exists():
        time.sleep(0.05)
    return helper.scale(x) * LIFE.mean() * len(NAMES)

print(maintkit.sweep(point, {"x": range(5)}, folder="kept", workers=1, progress=False)["result"].tolist())
"""


def test_a_killed_sweep_resumes_and_reuses_nothing_stale(tmp_path, eventually, gone):
    def calls():
        path = tmp_path / "calls"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    command = [sys.executable, "-B", "script.py"]
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("def scale(x):\n    return x\n")
    (tmp_path / "hold").touch()
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        eventually(lambda: len(calls()) == 4)
        run.kill()
    eventually(lambda: gone(int(calls()[-1][1])))
    (tmp_path / "hold").unlink()

    (tmp_path / "script.py").write_text("# moving the code changes nothing\n" + SCRIPT)
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "[0.0, 6.0, 12.0, 18.0, 24.0]\n"
    assert [x for x, _ in calls()] == ["0", "1", "2", "3", "3", "4"]

    (tmp_path / "helper.py").write_text("def scale(x):\n    return -x\n")
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "[0.0, -6.0, -12.0, -18.0, -24.0]\n"


@pytest.mark.parametrize(
    "source",
    [
        "def f(x): return x + N",
        "K = N\ndef f(x): return [x + K for _ in 'a']",
        "def f(x, k=N): return x + k",
        "def g(x): return g(x - 1) if x else N\ndef f(x): return g(x)",
        "f = (lambda k: lambda x: x + k)(N)",
        "A = np.zeros(5000); A[2500] = N\ndef f(x): return A.sum()",
        "T = pd.DataFrame({'a': [N], 'b': ['text']})\ndef f(x): return T.a[0]",
        "L = stats.gamma(N)\ndef f(x): return L.mean()",
        "W = Weibull(shape=N, scale=1)\ndef f(x): return W.mean()",
        "class C:\n    @property\n    def k(self): return N\ndef f(x): return C().k",
        "import functools\n@functools.cache\ndef g(): return N\nf = functools.partial(lambda h, x: h(), g)",
        "G = np.vectorize(lambda x: N)\ndef f(x): return G(x)",
    ],
)
def test_the_fingerprint_follows_what_a_function_reads(source):
    def of(number):
        scope = {"__name__": "__main__", "np": np, "pd": pd, "stats": stats, "Weibull": Weibull}
        exec(textwrap.dedent(source).replace("N", number), scope)
        return fingerprint(scope["f"])

    assert of("1") == of("1") != of("2")


def test_the_stored_format(tmp_path):
    def double(x):
        return 2 * x

    first = sweep(double, {"x": [1, 2]}, folder=tmp_path, workers=1)
    assert (tmp_path / "sweep.json").read_text().split() == ["{", '"maintkit_sweep_format":', "1", "}"]
    points = {path.read_text(): path for path in tmp_path.glob("points/*/*.json")}
    points['{"point": {"x": 1}, "rows": [{"result": 2}]}'].write_text('{"point": {"x"')  # damaged: done again
    points['{"point": {"x": 2}, "rows": [{"result": 4}]}'].write_text('{"rows": [{"result": 5}]}')  # reused
    assert list(first["result"]) == [2, 4]
    assert list(sweep(double, {"x": [1, 2]}, folder=tmp_path)["result"]) == [2, 5]
    (tmp_path / "sweep.json").write_text('{"maintkit_sweep_format": 2}')
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        sweep(double, {"x": [1]}, folder=tmp_path)


def test_on_a_dask_cluster_that_loses_a_worker(tmp_path, toy):
    from distributed import Client, LocalCluster

    def draw(x, seed, home=str(tmp_path)):
        if x == 3 and os.path.exists(armed := os.path.join(home, "armed")):
            os.remove(armed)
            os._exit(1)
        time.sleep(0.02)
        return np.random.default_rng(seed).random() / (x - 5)

    local = sweep(draw, {"x": range(10)}, seed=0)
    (tmp_path / "armed").touch()
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        with Client(cluster) as client:
            assert_frame_equal(sweep(draw, {"x": range(10)}, seed=0, client=client), local)
        assert not (tmp_path / "armed").exists()
        words = [
            "sweep",
            "toy",
            "--source",
            str(toy().parent),
            "--out",
            str(tmp_path / "out"),
            "-p",
            "loss",
            "9",
        ]
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
    assert list(pd.read_csv(tmp_path / "out" / "sweep.csv")["claim"]) == ["age", "rate"]
