"""Runs a benchmark on an earlier commit of this project."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path


def run_at(commit: str, script: str, *arguments: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(
            ["git", "archive", commit, "lmfit_asym"], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        print(f"At {commit}:", flush=True)
        environment = os.environ | {"PYTHONPATH": folder}
        subprocess.run([sys.executable, script, *arguments], env=environment, check=True)
