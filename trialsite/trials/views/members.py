"""Pages for a trial's members and their invitations."""

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db.models import Q, TextField, Value
from django.db.models.functions import Coalesce, Lower, NullIf
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from pydantic import AwareDatetime

from trialsite.accounts import sessions
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor
from trialsite.documents import parse
from trialsite.notices.outbox import mail_is_configured
from trialsite.trials import approval, cover, invitations, members, role_requests, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.team import CoverageForm, JoinForm, MemberFilter, MemberForm
from trialsite.trials.models import Membership, Site
from trialsite.trials.roles import DUTIES, Permission, Role
from trialsite.trials.views import confirmation
from trialsite.web.paging import page_of, sorted_page

FORMER_PER_PAGE = 20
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
    named_ids = {site_id for membership in table["page"] for site_id in membership.sites or ()}
    sites = access.trial.sites.in_bulk(named_ids)
    rows = []
    for membership in table["page"]:
        # A role at all sites lists none.
        covered = [sites[site_id] for site_id in membership.sites or ()]
        rows.append((membership, cover.in_words(covered), invitations.has_expired(membership)))
    former = page_of(request, unblinded_roles.former(access), "former", FORMER_PER_PAGE)
    context = {
        "search": search,
        "rows": rows,
        "former": former,
        "waiting": role_requests.waiting(access).count(),
        "uncovered": cover.in_words(cover.uncovered_by_now(access.trial)),
    }
    return render(request, "trials/members.html", {**context, **table})


@trial_page(Permission.SET_UP)
def invite(request: HttpRequest, access: Access) -> HttpResponse:
    """Give someone a role. If they must be invited first, show the invitation."""
    # A link from what needs attention names the role and the site. A value that is no choice ticks nothing.
    initial = {"role": request.GET.get("role"), "sites": request.GET.getlist("site")}
    form = MemberForm.of(request, trial=access.trial, initial=initial)
    if form.is_valid():
        with form.catching():
            new = form.document(members.NewMember)
            site_ids = members.site_ids_of(access.trial, new)
            if page := _confirm_unblinding(request, access, new.email, new.role, site_ids):
                return page
            added, link = members.add_member(access, new)
            if added.person:
                messages.success(request, f"{added.email} is now a member, as {added.role}.")
                return redirect("members", access.trial.code)
            return show_invitation(request, added, link)
    context = {"form": form, "title": "Invite a member", "back": "members", "button": "Invite"}
    return render(request, "form_page.html", context)


@trial_page(Permission.SET_UP)
def member(request: HttpRequest, access: Access, member_id: int) -> HttpResponse:
    """Change the sites that a role covers, or end the role."""
    found = members.find_member(access, member_id)
    initial = {"all_sites": found.sites is None, "sites": members.site_codes_of(access.trial, found.sites)}
    form = CoverageForm.of(request, trial=access.trial, initial=initial)
    is_removal = "remove" in request.POST
    if is_removal or form.is_valid():
        with form.catching():
            if is_removal:
                return _remove(request, access, found)
            return _change_coverage(request, access, found, form.document(members.Coverage))
    context = {"form": form, "title": found, "back": "members", "remove": "Remove this role"}
    return render(request, "form_page.html", context)


@trial_page(Permission.SET_UP)
@require_POST
def invite_again(request: HttpRequest, access: Access, member_id: int) -> HttpResponse:
    """Replace an invitation's link, and show the new invitation."""
    found = members.find_member(access, member_id)
    shown = request.POST.get("replacing")
    replacing = parse(AwareDatetime, shown) if shown else None
    if page := _confirm_unblinding(request, access, found.email, found.role, found.sites):
        return page
    link = members.invite_again(access, member_id, replacing)
    return show_invitation(request, members.find_member(access, member_id), link)


@login_not_required
def invitation(request: HttpRequest, secret: str) -> HttpResponse:
    """Accept an invitation. Someone who has an account signs in first, and anyone else makes one here."""
    invited = invitations.find_invitation(secret)
    context = {"invited": invited, "duty": DUTIES[Role(invited.role)]}
    if invitations.needs_new_link(invited):
        is_sent = request.method == "POST"
        if is_sent:
            invitations.replace_link(Visitor.of(request), secret)
        return render(request, "trials/new_link.html", {"invited": invited, "is_sent": is_sent})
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


def show_invitation(request: HttpRequest, invited: Membership, link: str | None) -> HttpResponse:
    """Show an invitation, with its link unless that is private. If the role waits for approval, show that.

    Only the link's hash is kept with the role, so it cannot be shown again.
    """
    if invited.held_back:
        return _show_request(request, invited)
    context = {
        "invited": invited,
        "link": link,
        "days": invitations.VALID_DAYS,
        "mailed": mail_is_configured(),
    }
    return render(request, "trials/invited.html", context)


def _remove(request: HttpRequest, access: Access, found: Membership) -> HttpResponse:
    if page := _confirm_loss(request, cover.lost_with(access.trial, found), found):
        return page
    members.remove_member(access, found.pk)
    messages.success(request, f"Removed {found}.")
    return _back_to_members(access)


def _change_coverage(
    request: HttpRequest, access: Access, found: Membership, coverage: members.Coverage
) -> HttpResponse:
    site_ids = members.site_ids_of(access.trial, coverage)
    gives_more = found.held_back or members.widens(found, site_ids)
    if gives_more and (page := _confirm_unblinding(request, access, found.email, found.role, site_ids)):
        return page
    if page := _confirm_loss(request, cover.lost_with(access.trial, found, keeping=site_ids), found):
        return page
    changed = members.change_coverage(access, found.pk, coverage)
    if changed.requested_at:
        return _show_request(request, changed)
    messages.success(request, f"Saved {found}.")
    return _back_to_members(access)


def _confirm_unblinding(
    request: HttpRequest, access: Access, email: str, role: str, site_ids: list[int] | None
) -> HttpResponse | None:
    """Ask for a signature if this role breaks the blind. Return None once the act may go on."""
    trial = access.trial
    if not unblinded_roles.breaks_the_blind(trial, role):
        return None
    sites = members.sites_in_words(trial, site_ids)
    warnings = [
        f"As {role}, {email} will see the arm of each patient at {sites}. They can then take no blinded "
        "role in this trial.",
        "Monitors, statisticians and other coordinators are told.",
    ]
    if approval.approvers(trial, access.actor.person, email).are_needed:
        warnings.append("This person sees no more than now until one of them has approved it.")
        if trial.memberships.filter(email=email, role=role, removed_at=None).exclude(invitation="").exists():
            warnings.append("If you asked for a new link, the present one stops working at once.")
    elif approval.is_required(trial):
        warnings.append("This trial has nobody else who could approve it, so it needs no approval.")
    title = "Let this person see the arms?"
    cancel = reverse("members", args=[trial.code])
    return confirmation.ask(request, title, warnings, "Sign and continue", cancel=cancel, signer=access)


def _confirm_loss(request: HttpRequest, sites: list[Site], found: Membership) -> HttpResponse | None:
    """Warn if these sites would lose their only investigator. Return None once the act may go on."""
    if not sites:
        return None
    warnings = [
        f"{found.email} is the only investigator at {cover.in_words(sites)}. Without them, nobody can "
        "unblind a patient there in an emergency.",
        "If it can wait, add another investigator first, and wait until they have joined.",
    ]
    title = "Take away the only investigator?"
    return confirmation.ask(request, title, warnings, "Continue anyway", cancel=request.path)


def _show_request(request: HttpRequest, requested: Membership) -> HttpResponse:
    messages.success(request, f"The request for {requested}, is waiting for a second member's approval.")
    return redirect("role-request", requested.trial.code, requested.pk)


def _back_to_members(access: Access) -> HttpResponse:
    # A coordinator who changed their own role may no longer be allowed to see the members.
    if not access.may(Permission.READ_TEAM):
        return redirect("home")
    return redirect("members", access.trial.code)
