"""The pages that invite many members at once, and the download of the members."""

import json
from base64 import b64encode
from collections.abc import Sequence

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from trialsite.documents import load_json, parse
from trialsite.notices.outbox import mail_is_configured
from trialsite.tables import csv_lines
from trialsite.trials import approval, invitations, members, signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.member_lists import export, inviting, planning, reading
from trialsite.trials.member_lists.forms import MemberListForm, PreviewForm
from trialsite.trials.member_lists.lines import MAX_ROLES, NewMembers, Outcome, as_data
from trialsite.trials.roles import DUTIES, UNBLINDED, Permission


@trial_page(Permission.SET_UP)
def invite_many(request: HttpRequest, access: Access) -> HttpResponse:
    """Read a list, and show its faults or its preview. The preview sends the list back here to be invited."""
    if "previewed" in request.POST:
        return _invite_previewed(request, access)
    form = MemberListForm.of(request, has_invitations=members.team(access).filter(person=None).exists())
    context: dict[str, object] = {"list_form": form}
    if form.is_valid():
        with form.catching(form.source):
            read = reading.read_list(access, form.content, form.cleaned_data["role"])
            renew = form.cleaned_data.get("renew", False)
            plan = planning.plan(access, read.lines, renew=renew)
            context |= {"reading": read, "is_file": form.source == "file"}
            if not plan.faulty:
                previewed = json.dumps(as_data(plan.lines, renew=renew))
                return _preview(request, access, plan, _preview_form(access, plan, previewed), context)
            context["faulty"] = plan.faulty
    duties = [(role.label, duty) for role, duty in DUTIES.items()]
    context |= {"form": form, "duties": duties, "most": MAX_ROLES}
    return render(request, "member_lists/list.html", context)


@trial_page(Permission.READ_TEAM)
def download(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the members and the invitations."""
    return export.download(access)


def _invite_previewed(request: HttpRequest, access: Access) -> HttpResponse:
    """Invite the list that the preview sent back. It comes from the browser, so it is checked again."""
    previewed = request.POST["previewed"]
    new = parse(NewMembers, load_json(previewed.encode()))
    plan = planning.plan_document(access, new)
    form = _preview_form(access, plan, previewed, request.POST)
    if not plan.faulty and form.is_valid():
        with form.catching():
            if plan.unblinding:
                signing.sign(access, form)
            given = inviting.add_members(access, new, shown=request.POST.get("shown", ""))
            return _result(request, given)
    return _preview(request, access, plan, form, {})


def _preview_form(
    access: Access, plan: planning.ListPlan, previewed: str, sent: object = None
) -> PreviewForm:
    form = PreviewForm(sent, previewed=previewed, mark=plan.mark, signed=bool(plan.unblinding))
    return signing.asking_name(form, access)


def _preview(
    request: HttpRequest, access: Access, plan: planning.ListPlan, form: PreviewForm, more: dict[str, object]
) -> HttpResponse:
    context = {
        "plan": plan,
        "unblinded_roles": UNBLINDED if access.trial.is_double_blind else (),
        "form": form,
        "people": len({line.email for line in plan.changing}),
        "waiting": sum(line.needs_approval for line in plan.lines),
        "asks_for_approval": approval.is_required(access.trial),
        "mailed": mail_is_configured(),
    }
    return render(request, "member_lists/preview.html", context | more)


def _result(request: HttpRequest, everyone: Sequence[inviting.GivenRole]) -> HttpResponse:
    """Show what became of each role. Only the links' hashes are stored, so no later page can show them."""
    changed = [given for given in everyone if given.line.outcome != Outcome.UNCHANGED]
    links = [(given.member.email, given.member.role, given.link) for given in changed if given.link]
    links_file = "".join(csv_lines(("email", "role", "link"), links))
    context = {
        "changed": changed,
        "has_links": bool(links),
        "links_file": b64encode(links_file.encode()).decode(),
        "waiting": sum(given.line.needs_approval for given in changed),
        "days": invitations.VALID_DAYS,
        "mailed": mail_is_configured(),
    }
    return render(request, "member_lists/invited.html", context)
