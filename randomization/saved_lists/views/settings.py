"""The page of a person's lists, and the ways to fill in the settings of a new one."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from randomization.lists.spec import CATALOGUE, ListSpec
from randomization.saved_lists import sealing, storage
from randomization.saved_lists.forms import ImportForm, ListForm
from trialsite.accounts.actors import Actor
from trialsite.documents import parse
from trialsite.web.downloads import file_download
from trialsite.web.paging import page_of

LISTS_PER_PAGE = 20


def home(request: HttpRequest) -> HttpResponse:
    """Show a person's lists and saved settings, and open an uploaded file of settings or a list protocol."""
    actor = Actor.of(request)
    form = ImportForm.of(request)
    if form.is_valid():
        with form.catching("file"):
            return _open_imported(request, form.spec())
    page = page_of(request, storage.lists_of(actor), size=LISTS_PER_PAGE)
    context = {
        "form": form,
        "page": page,
        "lists": [(row, sealing.open_spec(row)) for row in page],
        "saved": storage.settings_of(actor).defer("spec"),
    }
    return render(request, "saved_lists/home.html", context)


def new_list(request: HttpRequest) -> HttpResponseBase:
    """Show the form for a new list, switch its procedure, or act on the settings that were sent."""
    actor = Actor.of(request)
    if request.method != "POST":
        if last := storage.last_settings(actor):
            messages.info(request, "The form shows the settings of your last list. Change them as needed.")
        return _form_page(request, ListForm.showing(last))
    if request.POST.get("switch") in CATALOGUE:
        return _form_page(request, ListForm.switched(request.POST, request.POST["switch"]))
    form = ListForm.of(request)
    if form.is_valid():
        with form.catching():
            return _submit(request, form)
    return _form_page(request, form)


def like_list(request: HttpRequest, list_id: int) -> HttpResponse:
    """Fill in the form with an earlier list's settings, without its seed."""
    row = storage.find_list(Actor.of(request), list_id)
    protocol = sealing.open_spec(row)
    return _form_page(request, ListForm.showing(protocol.settings()))


def load_settings(request: HttpRequest, settings_id: int) -> HttpResponse:
    """Fill in the form with saved settings."""
    row = storage.find_settings(Actor.of(request), settings_id)
    spec = sealing.open_spec(row)
    return _form_page(request, ListForm.showing(spec))


@require_POST
def delete_settings(request: HttpRequest, settings_id: int) -> HttpResponse:
    """Delete saved settings."""
    storage.delete_settings(Actor.of(request), settings_id)
    messages.success(request, "Deleted the settings.")
    return redirect("lists")


def _submit(request: HttpRequest, form: ListForm) -> HttpResponseBase:
    """Do what the pressed button asks: download the settings, save them, or make the list."""
    actor = Actor.of(request)
    spec = form.spec()
    if "export" in request.POST:
        return file_download("list-settings.json", spec.settings().as_json().encode())
    if "save" in request.POST:
        name = parse(storage.SettingsName, {"save_as": form.cleaned_data["save_as"] or None})
        storage.save_settings(actor, name, spec)
        messages.success(request, "Saved the settings. You will find them under Lists.")
        return _form_page(request, form)
    row, _ = storage.make_list(actor, spec)
    return redirect("list", row.pk)


def _open_imported(request: HttpRequest, spec: ListSpec) -> HttpResponse:
    """Fill in the form from imported settings. If they have a checksum, make their list again instead."""
    if spec.checksum is None:
        return _form_page(request, ListForm.showing(spec))
    row, _ = storage.make_list(Actor.of(request), spec)
    messages.success(request, "Made the list again from its list protocol. The checksum matches.")
    return redirect("list", row.pk)


def _form_page(request: HttpRequest, form: ListForm) -> HttpResponse:
    return render(request, "saved_lists/new.html", {"form": form})
