"""The built wheel, run in a folder outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture
def installed(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, "-m", "maintkit", *words]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_a_broken_solver_turns_the_run_red(installed, tmp_path):
    solver = tmp_path / "site" / "maintkit" / "phm" / "policy.py"
    source = solver.read_text(encoding="utf-8")
    assert "float(cost / cycle[TIME])" in source
    solver.write_text(source.replace("float(cost / cycle", "float(1.0001 * cost / cycle"), encoding="utf-8")
    done = installed("reproduce", "phm")
    assert done.returncode == 1
    assert "limit: computed is 2.460399, but the record has 2.460153" in done.stderr
    assert "ipynb failed" not in done.stderr
    assert "This run failed" in (tmp_path / "results" / "index.html").read_text(encoding="utf-8")


def test_lab_copies_every_notebook_and_keeps_edits(installed, tmp_path):
    def notebooks(root):
        found = [*root.glob("notebooks/**/*.ipynb"), *root.glob("reproductions/*/*.ipynb")]
        return {path.relative_to(root) for path in found if ".ipynb_checkpoints" not in path.parts}

    assert installed("lab", "mine", "--copy-only").returncode == 0
    assert notebooks(tmp_path / "mine") == notebooks(ROOT)
    edited, removed = (
        tmp_path / "mine" / "reproductions" / "phm" / name for name in ("phm.ipynb", "claims.toml")
    )
    edited.write_text("my edits")
    removed.unlink()
    done = installed("lab", "mine", "--version")  # an option for JupyterLab, which shows that it starts
    assert done.returncode == 0
    assert (edited.read_text(), removed.exists()) == ("my edits", True)
    assert "Kept your" in done.stdout
    assert done.stdout.splitlines()[-1].startswith("4.")
