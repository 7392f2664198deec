"""Choosing the format of an API answer."""

from typing import Any

from rest_framework.negotiation import BaseContentNegotiation


class OneFormat(BaseContentNegotiation):
    """Ignores the `Accept` header, because each route has only one format.

    Otherwise the framework would refuse a request for an export that says `Accept: text/csv`.
    """

    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type
