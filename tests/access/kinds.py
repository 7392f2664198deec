"""Trials of several kinds, so that between them every route has something to show."""

from functools import partial

from tests.access.rule import add_fixtures
from tests.randomization.kits.factories import KITS, eventful
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.support.factories import BLOCKS, MINIMIZATION


def with_site_limit(make_trial, **changes):
    """The one kind that also has the jobs, lists and invitations which some URLs name."""
    return add_fixtures(make_trial(BLOCKS | {"strata": ["sex"], "site_limit": 2, "site_alert": 1}, **changes))


def with_randomized_consent(make_trial, **changes):
    trial = make_trial(MINIMIZATION | {"site_alert": 1}, consent_design="randomized", **changes)
    trial.enrol = partial(trial.enrol, consent=None)
    return recruit(trial)


def with_kits(make_trial, **changes):
    trial = make_trial(**KITS, **changes)
    eventful(trial, recruit)
    return trial


def with_uploaded_list(make_trial, **changes):
    trial = make_trial(BY_SEX, activate=False, **changes)
    upload(trial, file_of("AB" * 30, "AB" * 30))
    return recruit(start(trial))


def recruit(trial):
    for site in "121":
        trial.enrol(site=site)
    return trial


KINDS = [with_site_limit, with_randomized_consent, with_kits, with_uploaded_list]
