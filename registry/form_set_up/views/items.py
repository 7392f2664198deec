"""Pages that list, add, change, remove and order the factors, fields, criteria and caps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import caps
from registry.form_set_up import dependents, editing
from registry.form_set_up.forms.base import ChangeForm, ItemForm
from registry.form_set_up.forms.order import OrderForm
from registry.form_set_up.sections import CAPS, Section
from trialsite.errors import NotFound, WrongState
from trialsite.trials import set_up
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.entry_form import doubts
from trialsite.trials.entry_form.item_settings import describe
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_not_closed


@trial_page(Permission.SET_UP)
def item_list(request: HttpRequest, access: Access, section: Section) -> HttpResponse:
    """List the items. If one type of item is the usual one, the page also adds it."""
    trial = access.trial
    form = None
    if section.usual_kind and section.can_add(trial):
        form = section.kinds[section.usual_kind].of(request, trial=trial)
        if added := _add(request, access, section, form):
            return added
    places_taken = caps.places_taken(trial) if section is CAPS else {}
    rows = []
    for item in getattr(trial.form, section.name):
        row = {"item": item, "words": describe(trial.form, item)}
        if section is CAPS:
            row |= {"taken": places_taken[item.code], "places": item.places(trial.target)}
        rows.append(row)
    context = {
        "section": section,
        "title": section.title,
        "form": form,
        "rows": rows,
        "kinds": {kind: each for kind, each in section.kinds.items() if kind != section.usual_kind},
        "warnings": doubts.warnings_of(trial.form),
        "can_change": section.part.can_change(trial),
        "can_add": section.can_add(trial),
        "can_order": section.can_order(trial) and len(rows) > 1,
    }
    return render(request, f"form_set_up/{section.name}.html", context)


@trial_page(Permission.SET_UP)
def add_item(request: HttpRequest, access: Access, section: Section) -> HttpResponse:
    """Add an item of the type that the query string names."""
    require_not_closed(access.trial)
    if not section.can_add(access.trial):
        raise WrongState("No factor can be added after activation. To ask something more, add a field.")
    form_class = section.kinds.get(request.GET.get("type", ""))
    if form_class is None:
        return redirect(section.name, access.trial.code)
    form = form_class.of(request, trial=access.trial)
    if added := _add(request, access, section, form):
        return added
    context = {
        "section": section,
        "form": form,
        "title": f"Add a {section.noun}",
        "button": f"Add the {section.noun}",
    }
    return render(request, "form_set_up/item.html", context)


@trial_page(Permission.SET_UP)
def change_item(request: HttpRequest, access: Access, section: Section) -> HttpResponse:
    """Change or remove the item whose code is in the query string. That may also name a new type."""
    trial = access.trial
    require_not_closed(trial)
    old = set_up.find_item(trial, section.part, request.GET.get("code", ""))
    kinds = section.kinds_for(trial, old)
    kind = request.GET.get("type", section.kind_of(old))
    if kind not in kinds:
        raise NotFound(f"This {section.noun} cannot have that type.")
    mark = editing.mark_of(old)
    form = section.kinds[kind].of(request, trial=trial, old=old, mark=mark)
    is_removal = "remove" in request.POST
    if is_removal:
        form.ask_only_the_reason()
    if form.is_valid():
        with showing_refusal(form, mark):
            if is_removal:
                editing.remove(access, section.part, old.code, seen=form.seen, reason=form.given_reason)
                notes = [f"Removed the {section.noun}."]
            else:
                notes = [f"Saved the {section.noun}.", *_change(access, section, form)]
            for date in dependents.dates_left_unused(access.trial, old):
                notes.append(
                    f"The enrolment form still asks for “{date.name}”. You can remove that under Fields."
                )
            return saved(request, access, section.name, " ".join(notes), trial.form_version)
    context = {
        "section": section,
        "form": form,
        "title": f"Change the {section.noun}",
        "remove": f"Remove this {section.noun}" if section.can_add(trial) else "",
        "fixed": _fixed_in_words(form),
        "other_kinds": {other: section.kinds[other] for other in kinds if other != kind},
    }
    return render(request, "form_set_up/item.html", context)


@trial_page(Permission.SET_UP)
def order_items(request: HttpRequest, access: Access, section: Section) -> HttpResponse:
    """Set the order in which the enrolment form asks the items."""
    trial = access.trial
    require_not_closed(trial)
    if not section.can_order(trial):
        raise WrongState("The order of the factors was fixed at activation.")
    items = [describe(trial.form, item) for item in section.part.of(trial)]
    mark = editing.mark_of([item.code for item in items])
    form = OrderForm.of(request, trial=trial, items=items, mark=mark)
    if form.is_valid():
        with showing_refusal(form, mark):
            editing.reorder(access, section.part, form.codes(), seen=form.seen, reason=form.given_reason)
            return saved(request, access, section.name, "Saved the order.", trial.form_version)
    context = {
        "form": form,
        "title": f"Put the {section.title.lower()} in order",
        "lead": f"To move a {section.noun}, enter the place that it should have. The others make room.",
        "back": section.name,
    }
    return render(request, "form_page.html", context)


@contextmanager
def showing_refusal(form: ChangeForm, mark: str) -> Iterator[None]:
    """Show a refusal on the form. Whoever has been told of another's change can then send theirs again."""
    with form.catching():
        try:
            yield
        except editing.ChangedMeanwhile:
            form.seen = mark
            raise


def saved(request: HttpRequest, access: Access, page: str, message: str, version_before: int) -> HttpResponse:
    """Return to a page, and say what was saved and which version of the form that made."""
    trial = access.trial
    if trial.form_version > version_before:
        message += f" Version {trial.form_version} of the enrolment form applies from the next patient."
    elif not trial.is_draft:
        message = "Nothing was different, so there is no new version."
    messages.success(request, message)
    return redirect(page, trial.code)


def _add(request: HttpRequest, access: Access, section: Section, form: ItemForm) -> HttpResponse | None:
    """Add the item that a valid form describes, and return to the list. Otherwise give None."""
    version_before = access.trial.form_version
    if form.is_valid():
        with form.catching():
            edit = form.edit()
            editing.add(access, section.part, edit, reason=form.given_reason)
            message = " ".join([f"Added the {section.noun}.", *_notes_on(edit)])
            return saved(request, access, section.name, message, version_before)
    return None


def _change(access: Access, section: Section, form: ItemForm) -> list[str]:
    """Store the item that a valid form describes, and say what else changed with it."""
    edit = form.edit()
    notes = editing.change(
        access, section.part, form.old.code, edit, seen=form.seen, reason=form.given_reason
    )
    return [*_notes_on(edit), *notes]


def _notes_on(edit: editing.Edit) -> list[str]:
    """Say what else the enrolment form asks because of this item."""
    if edit.needs_identity:
        return ["The enrolment form now asks for the initials and the date of birth."]
    if edit.new_date:
        return [f"The enrolment form now asks for “{edit.new_date.name}”. You can change that under Fields."]
    return []


def _fixed_in_words(form: ItemForm) -> dict[str, Any]:
    """Give the settings that the item keeps because the trial is running."""
    if not form.kept:
        return {}
    settings = describe(form.trial.form, form.old).settings
    labels = ("Categories", "Groups", "Unit", "Identifying")
    return {label: settings[label] for label in labels if label in settings} | {"Code": form.old.code}
