"""The addresses of the pages and API routes for saved lists."""

from django.urls import path

from randomization.saved_lists import api
from randomization.saved_lists.views import lists, settings

urlpatterns = [
    path("lists/", settings.home, name="lists"),
    path("lists/new/", settings.new_list, name="new-list"),
    path("lists/settings/<int:settings_id>/", settings.load_settings, name="list-settings"),
    path("lists/settings/<int:settings_id>/delete/", settings.delete_settings, name="delete-list-settings"),
    path("lists/<int:list_id>/", lists.one_list, name="list"),
    path("lists/<int:list_id>/again/", settings.like_list, name="like-list"),
    path("lists/<int:list_id>/delete/", lists.delete_list, name="delete-list"),
    path("api/v1/lists/", api.Lists.as_view(), name="api-lists"),
    path("api/v1/lists/<int:list_id>/", api.OneList.as_view(), name="api-list"),
    path("api/v1/lists/<int:list_id>/file/", api.ListFile.as_view(), name="api-list-file"),
]
