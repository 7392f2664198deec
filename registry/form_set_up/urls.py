"""The addresses of the pages that set up the enrolment form, and of its versions."""

from django.urls import include, path

from registry.form_set_up import api
from registry.form_set_up.sections import CRITERIA, FACTORS, FIELDS, SECTIONS
from registry.form_set_up.views import identifiers, items, versions

pages = [
    path("patient-ids/", identifiers.identifiers, name="identifiers"),
    path("form/versions/", versions.version_list, name="form-versions"),
    path("form/versions/<int:number>/", versions.one_version, name="form-version"),
]
for section in SECTIONS:
    pages += [
        path(f"{section.name}/", items.item_list, {"section": section}, section.name),
        path(f"{section.name}/change/", items.change_item, {"section": section}, section.change_route),
    ]
for section in (FACTORS, FIELDS, CRITERIA):
    pages += [
        path(f"{section.name}/add/", items.add_item, {"section": section}, f"add-to-{section.name}"),
        path(f"{section.name}/order/", items.order_items, {"section": section}, f"order-{section.name}"),
    ]

urlpatterns = [
    path("trials/<slug:code>/", include(pages)),
    path("api/v1/trials/<slug:code>/form/versions/", api.FormVersions.as_view(), name="api-form-versions"),
]
