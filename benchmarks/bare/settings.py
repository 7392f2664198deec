"""Adds the baseline's app and URL to Trialsite's settings."""

from trialsite.settings import *  # noqa: F403
from trialsite.settings import INSTALLED_APPS

INSTALLED_APPS = [*INSTALLED_APPS, "benchmarks.bare"]
ROOT_URLCONF = "benchmarks.bare.urls"
