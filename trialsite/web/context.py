"""The values that every template gets."""

from django.http import HttpRequest

from trialsite import __version__, home


def common_context(request: HttpRequest) -> dict[str, object]:
    """Give templates the version, whether this is the demo, and the reader's `access` on a trial's pages.

    `access` is there on the page of a refusal too, so that it keeps the trial's navigation.
    """
    return {"access": getattr(request, "access", None), "is_demo": home.is_demo(), "version": __version__}
