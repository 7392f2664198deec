"""What all API routes share: authentication, bodies, collections, errors and the schema.

The routes themselves are not here: each feature has its own `api.py`. A route reads its request and writes
its answer with `bodies`, and describes itself with a decorator from `schema`.
"""
