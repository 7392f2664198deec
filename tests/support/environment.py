"""Cuts the tests off from any real installation. pytest loads this before Django's settings."""

import os
import sys
from pathlib import Path

for name in list(os.environ):
    if name.startswith(("TRIALSITE_", "CELERY_", "PG", "DATABASE_", "REDIS_URL")):
        del os.environ[name]

# Nothing can be made under /dev/null, so a test that needs a data folder has to bring its own.
os.environ["TRIALSITE_HOME"] = f"{os.devnull}/trialsite"
os.environ["TRIALSITE_KEY"] = bytes(range(32)).hex()
# Dozens of real processes start, and each would compile the product again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Tests run side by side, and idle BLAS threads spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The processes that tests start import the `sitecustomize` in this folder.
_STARTUP = str(Path(__file__).with_name("startup"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [_STARTUP, os.environ.get("PYTHONPATH")]))
os.environ["DJANGO_SETTINGS_MODULE"] = "trialsite.settings"
