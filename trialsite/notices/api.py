"""The API route for a person's notices."""

from datetime import datetime

from django.conf import settings
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from trialsite.api.bodies import collection
from trialsite.api.schema import listing
from trialsite.notices import inbox, numbering
from trialsite.notices.models import Notice, Text


class NoticeRecord(BaseModel):
    """A message to you. `url` is the page that it is about, and `mailed_at` is absent until it is mailed."""

    id: int = Field(description="It rises with each of your notices. Another person's can have the same.")
    created_at: datetime
    subject: str
    body: str
    url: str | None
    read_at: datetime | None = Field(description="When it was first shown in the browser.")
    mailed_at: datetime | None


def _describe(notice: Notice) -> NoticeRecord:
    assert notice.number is not None
    text = Text.of(notice)
    return NoticeRecord(
        id=notice.number,
        created_at=notice.created_at,
        subject=text.subject,
        body=text.body,
        url=settings.PUBLIC_URL + text.link if text.link else None,
        read_at=notice.read_at,
        mailed_at=notice.sent_at,
    )


class Notices(APIView):
    """List your notices, oldest first. This does not mark them as read."""

    @listing("list_notices", NoticeRecord)
    def get(self, request: Request) -> Response:
        notices = inbox.notices_of(request.auth)
        numbering.number_new_notices(request.auth.person)
        return collection(request, notices, "number", _describe)
