"""Pages for a trial's members and their invitations."""

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db.models import Q, TextField, Value
from django.db.models.functions import Coalesce, Lower, NullIf
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from trialsite.accounts import sessions
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials import invitations, members
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.team import CoverageForm, JoinForm, MemberFilter, MemberForm
from trialsite.trials.models import Membership
from trialsite.trials.roles import DUTIES, Permission, Role
from trialsite.web.paging import sorted_page

# A person is sorted by their name, or by their address while they have no name.
SORTABLE = {
    "person": Lower(Coalesce(NullIf("person__name", Value("")), "email", output_field=TextField())),
    "role": "role",
}


@trial_page(Permission.READ_TEAM)
def team(request: HttpRequest, access: Access) -> HttpResponse:
    """List the roles that are held or offered, with the sites that each covers."""
    search = MemberFilter(request.GET)
    found = members.team(access)
    wanted = search.chosen()
    if text := wanted.pop("text", None):
        found = found.filter(
            Q(email__icontains=text) | Q(person__name__icontains=text) | Q(role__iexact=text)
        )
    table = sorted_page(request, found.filter(**wanted), SORTABLE, "person")
    codes = dict(access.trial.sites.values_list("pk", "code"))
    rows = []
    for membership in table["page"]:
        # A role at all sites lists none.
        site_codes = [codes[site_id] for site_id in membership.sites or ()]
        rows.append((membership, site_codes))
    return render(request, "trials/members.html", {"search": search, "rows": rows, **table})


@trial_page(Permission.SET_UP)
def invite(request: HttpRequest, access: Access) -> HttpResponse:
    """Give someone a role. If they must be invited first, show the invitation's link."""
    form = MemberForm.of(request, trial=access.trial)
    if form.is_valid():
        with form.catching():
            added, link = members.add_member(access, form.document(members.NewMember))
            if link:
                return _show_link(request, added, link)
            messages.success(request, f"{added.email} is now a member, as {added.role}.")
            return redirect("members", access.trial.code)
    context = {"form": form, "title": "Invite a member", "back": "members", "button": "Invite"}
    return render(request, "form_page.html", context)


@trial_page(Permission.SET_UP)
def member(request: HttpRequest, access: Access, member_id: int) -> HttpResponse:
    """Change the sites that a role covers, or end the role."""
    found = members.find_member(access, member_id)
    initial = {"all_sites": found.sites is None, "sites": members.site_codes(found, access.trial)}
    form = CoverageForm.of(request, trial=access.trial, initial=initial)
    is_removal = "remove" in request.POST
    if is_removal or form.is_valid():
        with form.catching():
            if is_removal:
                members.remove_member(access, member_id)
                messages.success(request, f"Removed {found}.")
            else:
                members.change_coverage(access, member_id, form.document(members.Coverage))
                messages.success(request, f"Saved {found}.")
            # A coordinator who changed their own role may no longer be allowed to see the members.
            if not access.may(Permission.READ_TEAM):
                return redirect("home")
            return redirect("members", access.trial.code)
    context = {"form": form, "title": found, "back": "members", "remove": "Remove this role"}
    return render(request, "form_page.html", context)


@trial_page(Permission.SET_UP)
@require_POST
def invite_again(request: HttpRequest, access: Access, member_id: int) -> HttpResponse:
    """Replace an invitation's link, and show the new one."""
    link = members.invite_again(access, member_id)
    return _show_link(request, members.find_member(access, member_id), link)


@login_not_required
def invitation(request: HttpRequest, secret: str) -> HttpResponse:
    """Accept an invitation. Someone who has an account signs in first, and anyone else makes one here."""
    invited = invitations.find_invitation(secret)
    context = {"invited": invited, "duty": DUTIES[Role(invited.role)]}
    if request.user.is_authenticated:
        if request.method == "POST":
            return redirect(invitations.accept(Actor.of(request), secret))
        return render(request, "trials/invitation.html", context)
    if Person.objects.filter(email=invited.email).exists():
        return redirect_to_login(request.path)
    form = JoinForm.of(request)
    if form.is_valid():
        with form.catching():
            answers = form.cleaned_data
            person = invitations.accept_as_new_person(secret, answers["name"], answers["new_password"])
            sessions.start(request, person)
            return Visitor.of(request).remember(person.email, redirect(invited.trial))
    return render(request, "trials/invitation.html", {**context, "form": form})


def _show_link(request: HttpRequest, invited: Membership, link: str) -> HttpResponse:
    """Show an invitation's link. Only its hash is kept with the role, so it cannot be shown again."""
    context = {
        "invited": invited,
        "link": link,
        "days": invitations.VALID_DAYS,
        "mailed": mail_is_configured(),
    }
    return render(request, "trials/invited.html", context)
