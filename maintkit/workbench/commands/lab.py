"""Copy the tutorials and reproductions to a folder, and open JupyterLab there."""

import argparse
import filecmp
import os
import shutil
import subprocess
import sys
from pathlib import Path

from maintkit.workbench import files

START = "notebooks/00-start-here.ipynb"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("maintkit-lab"),
        metavar="DIR",
        help="where (maintkit-lab)",
    )
    parser.add_argument("--copy-only", action="store_true", help="copy, and do not start JupyterLab")
    parser.epilog = "Other options go to JupyterLab, such as --no-browser or --port=8890."
    parser.set_defaults(passed_on=[])


def copy_notebooks(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy what `folder` lacks. Returns the files copied, and those kept although they differ from ours."""
    copied, kept = [], []
    for name in ("notebooks", "reproductions"):
        root = files.shipped(name)
        for source in sorted(root.rglob("*")):
            relative = source.relative_to(root)
            if source.is_dir() or any(part.startswith((".", "__")) for part in relative.parts):
                continue
            target = folder / name / relative
            if not os.path.lexists(target):
                with files.replacing(target) as scratch:
                    shutil.copyfile(source, scratch)
                copied.append(target)
            elif not (target.is_file() and filecmp.cmp(source, target, shallow=False)):
                kept.append(target)
    return copied, kept


def run(options: argparse.Namespace) -> int:
    if options.folder.is_file():
        raise NotADirectoryError(f"{options.folder} is a file; give a folder for the notebooks")
    copied, kept = copy_notebooks(options.folder)
    print(f"Copied {len(copied)} files to {options.folder}.", flush=True)
    for path in kept:
        print(f"Kept your {path}; move it away to get the version that ships with maintkit.", flush=True)
    if options.copy_only:
        return 0
    os.chdir(options.folder)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # or a user's own python3 kernel, without maintkit, would win
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--LabApp.default_url=/lab/tree/{START}",
        *options.passed_on,
    ]
    if os.name == "posix":
        os.execv(sys.executable, command)  # Ctrl-C then reaches JupyterLab alone
    return subprocess.call(command)
