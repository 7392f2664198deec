"""Runs the R packages that Trialsite is compared with. R_LIBS names a folder of them."""

import shutil
import subprocess
import sys


def has_r_package(name: str) -> bool:
    return bool(shutil.which("Rscript") and run_r(f'cat(system.file(package = "{name}"))'))


def run_r(script: str) -> list[str]:
    """Run an R script and return the words that it prints. Exit if it fails."""
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"R failed: {done.stderr}")
    return done.stdout.split()
