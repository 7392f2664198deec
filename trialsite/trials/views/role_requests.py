"""The pages on which a second member approves or declines an unblinded role."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.trials import members, role_requests, signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.team import ApprovalForm
from trialsite.trials.roles import DUTIES, Permission, Role
from trialsite.trials.views.members import show_invitation
from trialsite.web.paging import page_of


@trial_page(Permission.APPROVE_ROLES)
def waiting(request: HttpRequest, access: Access) -> HttpResponse:
    """List the unblinded roles that wait for approval."""
    page = page_of(request, role_requests.waiting(access))
    return render(request, "trials/role_requests.html", {"page": page})


@trial_page(Permission.APPROVE_ROLES)
def decide(request: HttpRequest, access: Access, member_id: int) -> HttpResponse:
    """Show one request, and approve it with a signature or decline it."""
    member = role_requests.find_request(access, member_id)
    if "decline" in request.POST:
        role_requests.decline(access, member_id)
        messages.success(request, f"Declined the request for {member}.")
        return redirect("role-requests", access.trial.code)
    approvers = role_requests.approvers_of(access, member)
    obstacle = role_requests.obstacle(access, approvers)
    form = signing.asking_name(ApprovalForm.of(request, member=member), access)
    if not obstacle and form.is_valid():
        with form.catching():
            signing.sign(access, form)
            given, link = role_requests.approve(access, member_id, form.document(role_requests.RoleApproval))
            if member.held_back and not given.person:
                return show_invitation(request, given, link)
            messages.success(request, f"Approved {members.in_words(access.trial, given)}.")
            return redirect("role-requests", access.trial.code)
    context = {
        "form": None if obstacle else form,
        "member": member,
        "duty": DUTIES[Role(member.role)],
        "sites_now": None if member.held_back else members.sites_in_words(access.trial, member.sites),
        "sites_wanted": members.site_codes_of(access.trial, member.requested_sites),
        "approvers": approvers.people,
        "obstacle": obstacle,
    }
    return render(request, "trials/role_request.html", context)
