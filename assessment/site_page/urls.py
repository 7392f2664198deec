"""The addresses of the list of sites, and of a site's page."""

from django.urls import path, register_converter
from django.urls.converters import StringConverter

from assessment.site_page import views

# `sites/add/` and `sites/upload/` are the pages that add sites.
TAKEN = ("add", "upload")


class SiteCodeConverter(StringConverter):
    """Writes a code in capitals if its address is taken. A site is found by its code in any case."""

    def to_url(self, value: str) -> str:
        return value.upper() if value in TAKEN else value


register_converter(SiteCodeConverter, "site")

urlpatterns = [
    path("trials/<slug:code>/sites/", views.site_list, name="sites"),
    path("trials/<slug:code>/sites/<site:site_code>/", views.site_page, name="site-page"),
]
