"""The API routes for what needs attention, and for the review of an unblinding."""

from typing import Annotated, Literal

from django.conf import settings
from drf_spectacular.utils import OpenApiParameter
from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param
from rest_framework.views import APIView

from assessment.attention import finding, reviews
from assessment.attention.items import Item
from trialsite.api.bodies import Paging, body, reply
from trialsite.api.schema import listing, operation
from trialsite.documents import parse
from trialsite.trials.decorators import api_access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


class AttentionItem(BaseModel):
    """Something that needs your attention. It goes away when its cause does."""

    kind: str = Field(description="Such as `no_stock` or `no_investigator`. A later release can add kinds.")
    level: Literal["urgent", "soon", "note"]
    text: str
    site: str | None = Field(description="The site's code, if the item is about one site.")
    url: str = Field(description="The page on which to deal with it.")


class AttentionQuery(Paging):
    kind: Annotated[str, Field(max_length=64)] = ""


def describe(item: Item, trial: Trial) -> AttentionItem:
    return AttentionItem(
        kind=item.kind.code,
        level=item.kind.level.code,
        text=item.text,
        site=item.site.code if item.site else None,
        url=settings.PUBLIC_URL + item.path(trial),
    )


class Attention(APIView):
    """List what needs your attention in the trial, the most pressing first."""

    @listing("list_attention", AttentionItem, OpenApiParameter("kind", str, description="Only this kind."))
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        query = parse(AttentionQuery, request.query_params.dict())
        items = [item for item in finding.find(access) if query.kind in ("", item.kind.code)]
        # Items are not stored and have no key, so `after` counts places in the list.
        end = query.after + query.limit
        records = [describe(item, access.trial) for item in items[query.after : end]]
        next_url = None
        if end < len(items):
            next_url = replace_query_param(request.build_absolute_uri(), "after", end)
        results = [record.model_dump(mode="json", exclude_none=True) for record in records]
        return Response({"results": results, "next": next_url})


class ReviewUnblinding(APIView):
    """Mark a patient's emergency unblindings as reviewed. Sent again, it changes nothing."""

    @operation("review_unblinding", {200: reviews.UnblindingReviewRecord}, reviews.UnblindingReview)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.MANAGE_SITE)
        return reply(reviews.review(access, number, body(request, reviews.UnblindingReview)))
