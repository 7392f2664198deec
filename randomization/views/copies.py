"""Pages that export a trial's definition, import one, and copy a trial for training."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from randomization import copies
from randomization.forms.set_up import ImportForm
from trialsite.accounts.actors import Actor
from trialsite.documents import MAX_DOCUMENT_BYTES, load_json, parse
from trialsite.trials import set_up
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.trials.values import Code
from trialsite.web.downloads import file_download
from trialsite.web.forms import Form


def import_trial(request: HttpRequest) -> HttpResponse:
    """Create a draft from an uploaded definition, under a new code."""
    actor = Actor.of(request)
    form = ImportForm.of(request)
    set_up.require_creator(actor)
    if form.is_valid():
        with form.catching("code"):
            code = parse(Code, form.cleaned_data["code"])
        with form.catching("file"):
            # One byte more than the limit is read, so that `load_json` refuses a file that is too large.
            content = form.cleaned_data["file"].read(MAX_DOCUMENT_BYTES + 1)
            given = parse(copies.Definition, load_json(content))
    # A refusal above has made the form invalid.
    if form.is_valid():
        with form.catching():
            # Like any trial that is made in the browser, it starts with the approval of unblinded roles.
            definition = given.changed(code=code, approve_unblinded_roles=True)
            access = copies.import_definition(actor, definition)
            return redirect("set-up", access.trial.code)
    lead = (
        "This makes a draft with the arms, sites, factors, questions and method in the file. Members are "
        "not imported."
    )
    context = {"form": form, "title": "Import a trial", "lead": lead, "button": "Create the draft"}
    return render(request, "form_page.html", context)


@trial_page(Permission.READ_METHOD)
def definition(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the trial's definition as JSON."""
    text = copies.export_definition(access).model_dump_json(indent=2, exclude_none=True)
    return file_download(f"{access.trial}-definition.json", text.encode())


@trial_page(Permission.SET_UP)
def training_copy(request: HttpRequest, access: Access) -> HttpResponse:
    """Copy the trial as a draft in which staff can practise."""
    form = Form.of(request)
    if form.is_valid():
        with form.catching():
            copy = copies.copy_for_training(access)
            messages.success(request, "This is the training copy. Invite its members, then activate it.")
            return redirect("set-up", copy.trial.code)
    lead = (
        "The copy is a draft with the same sites, factors, questions and method. It has its own random "
        "allocations and no patients. Every page marks it as training. If the trial has a fixed block "
        "size, give the copy a different one, because recruiters who practise could work it out."
    )
    context = {"form": form, "title": "Copy for training", "lead": lead, "button": "Make the copy"}
    return render(request, "form_page.html", context | {"back": "set-up"})
