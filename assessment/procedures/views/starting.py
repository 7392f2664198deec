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
    if "like" in request.GET:
        return redirect(f"{reverse('new-assessment')}?{request.GET.urlencode()}")
    actor = Actor.of(request)
    form = SizeForm.of(request, initial=request.GET.dict())
    if form.is_valid():
        with form.catching():
            spec = usual_spec(form.cleaned_data["n"], form.cleaned_data["ratio"])
            if "choose" in request.POST:
                return _editor(request, SpecForm(flattened(spec), check=False))
            return redirect(reading.url_of(assessments.start(actor, parse(NewAssessment, spec))))
    jobs = page_of(request, reading.listed(actor, ASSESSMENT))
    return render(request, "procedures/home.html", {"form": form, "jobs": jobs})


def new(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return _editor(request, SpecForm(flattened(_starting_point(request)), check=False))
    sent = request.POST.dict()
    if "add" in sent or sent.get("add.procedures") or sent.get("add.criteria"):
        return _editor(request, SpecForm(with_additions(sent), check=False))
    form = SpecForm(sent, check=True)
    if form.is_valid():
        with form.catching():
            return redirect(reading.url_of(assessments.start(Actor.of(request), form.assessment())))
    return _editor(request, form)


def _starting_point(request: HttpRequest) -> Json:
    if (like := request.GET.get("like")) is None:
        return usual_spec(SizeForm.base_fields["n"].initial)
    if not like.isdecimal() or len(like) > 18:
        raise NotFound("There is no such assessment to start from.")
    spec: Json = reading.spec_of(reading.find(Actor.of(request), ASSESSMENT, int(like))).model_dump()
    return spec


def _editor(request: HttpRequest, form: SpecForm) -> HttpResponse:
    return render(request, "procedures/new.html", {"form": form})
