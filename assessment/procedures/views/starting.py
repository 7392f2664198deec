"""Pages that start an assessment."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from assessment.engine import usual_spec
from assessment.jobs import reading
from assessment.procedures import assessments
from assessment.procedures.assessments import ASSESSMENT, Json, NewAssessment
from assessment.procedures.forms import SizeForm
from assessment.procedures.spec_form import SpecForm, flattened, with_additions
from trialsite.accounts.actors import Actor
from trialsite.documents import parse
from trialsite.errors import NotFound
from trialsite.web.paging import page_of


def home(request: HttpRequest) -> HttpResponse:
    """List a person's assessments, and start the usual one or open it in the editor."""
    if "like" in request.GET:
        return redirect(f"{reverse('new-assessment')}?{request.GET.urlencode()}")
    actor = Actor.of(request)
    form = SizeForm.of(request, initial=request.GET.dict())
    if form.is_valid():
        with form.catching():
            spec = usual_spec(form.cleaned_data["n"], form.cleaned_data["ratio"])
            if "choose" in request.POST:
                return _editor(request, SpecForm(flattened(spec), check=False))
            job = assessments.start(actor, parse(NewAssessment, spec))
            return redirect(reading.url_of(job))
    jobs = page_of(request, reading.listed(actor, ASSESSMENT))
    return render(request, "procedures/home.html", {"form": form, "jobs": jobs})


def new(request: HttpRequest) -> HttpResponse:
    """Show the editor of an assessment, add a procedure or criterion to it, or start the assessment."""
    if request.method != "POST":
        spec = _starting_point(request)
        return _editor(request, SpecForm(flattened(spec), check=False))
    sent = request.POST.dict()
    if "add" in sent or sent.get("add.procedures") or sent.get("add.criteria"):
        return _editor(request, SpecForm(with_additions(sent), check=False))
    form = SpecForm(sent, check=True)
    if form.is_valid():
        with form.catching():
            job = assessments.start(Actor.of(request), form.assessment())
            return redirect(reading.url_of(job))
    return _editor(request, form)


def _starting_point(request: HttpRequest) -> Json:
    """Return the spec of the earlier assessment that `like` names, or the usual spec if there is none."""
    like = request.GET.get("like")
    if like is None:
        return usual_spec(SizeForm.base_fields["n"].initial)
    if not like.isdecimal() or len(like) > reading.MAX_ID_DIGITS:
        raise NotFound("There is no such assessment to start from.")
    job = reading.find(Actor.of(request), ASSESSMENT, int(like))
    spec: Json = reading.spec_of(job).model_dump()
    return spec


def _editor(request: HttpRequest, form: SpecForm) -> HttpResponse:
    return render(request, "procedures/new.html", {"form": form})
