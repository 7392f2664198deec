import html
import json

import pytest

from trialsite.middleware import denials


@pytest.fixture(autouse=True)
def charts_as_text(monkeypatch):
    """Drawing is slow. A chart's whole specification shows all that the drawing could."""
    drawing = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><desc>{}</desc></svg>'
    monkeypatch.setattr(
        "vl_convert.vegalite_to_svg", lambda spec, **_: drawing.format(html.escape(json.dumps(spec)))
    )


@pytest.fixture
def uncounted_notices(monkeypatch):
    """The number in every page's menu takes a tenth of a walk's time, and the notices are read anyway."""
    monkeypatch.setattr("trialsite.notices.inbox.unread", lambda _: 0)


@pytest.fixture
def unrepeated_denials(monkeypatch):
    """Put a refusal into the trail only for the first person who meets it.

    `denials.record` does not look at roles, and has no part in the answer. It tells members from outsiders,
    but they are refused in different words.
    """
    record = denials.record
    met = set()

    def record_if_new(request, refusal):
        kind = (request.method, request.get_full_path(), type(refusal), refusal.detail)
        if kind not in met:
            met.add(kind)
            record(request, refusal)

    monkeypatch.setattr(denials, "record", record_if_new)


@pytest.fixture
def blank_pdfs(monkeypatch):
    monkeypatch.setattr("typst.compile", lambda *_, **__: b"%PDF")
    monkeypatch.setattr("trialsite.pdf.MOST_CHARACTERS_IN_PROCESS", 10**9)
