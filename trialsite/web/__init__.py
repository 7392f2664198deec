"""What all pages share: forms, paging, downloads, charts, template tags and the style sheet.

Nothing here knows about trials or people, and no page is here: each feature has its own views.
"""
