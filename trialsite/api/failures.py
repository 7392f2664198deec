"""The API's answer to errors that Django REST framework raises itself, such as a missing token."""

from typing import Any

from rest_framework.exceptions import APIException
from rest_framework.response import Response


def answer(exception: Exception, context: Any) -> Response | None:
    """Give an error of the framework the same JSON shape as a refusal.

    For any other exception this returns None, so a refusal goes on to the middleware, as it does from a page.
    """
    if not isinstance(exception, APIException):
        return None
    body = {"code": exception.default_code, "detail": str(exception.detail), "fields": {}}
    headers = {"WWW-Authenticate": "Bearer"} if exception.status_code == 401 else {}
    return Response(body, status=exception.status_code, headers=headers)
