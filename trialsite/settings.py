"""Django's settings. docs/operating/operations.md lists the environment variables that an operator sets."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from csp.constants import NONE, SELF

from trialsite import __version__, home, keys, redis_url
from trialsite.documents import MAX_DOCUMENT_BYTES
from trialsite.errors import Unavailable
from trialsite.notices.mail_server import default_sender, mail_settings

ROOT = Path(__file__).resolve().parent.parent

try:
    SECRET_KEY = keys.derive("django").hex()
except Unavailable:
    # Commands such as `list` need no installation. Django refuses to sign anything with an empty key.
    SECRET_KEY = ""

PORT = os.environ.get("TRIALSITE_PORT", "8000")
PUBLIC_URL = os.environ.get("TRIALSITE_URL", f"http://127.0.0.1:{PORT}").rstrip("/")
ALLOWED_HOSTS = ["127.0.0.1", "localhost", urlsplit(PUBLIC_URL).hostname]
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = PUBLIC_URL.startswith("https:")
if SESSION_COOKIE_SECURE:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_REDIRECT_EXEMPT = [r"^health/$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 60 * 60
    # Asking browsers to preload a domain binds all of it for years, which is for its owner to decide.
    SILENCED_SYSTEM_CHECKS = ["security.W021"]

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "crispy_forms",
    "trialsite.server",
    "trialsite.web",
    "trialsite.manual",
    "trialsite.audit",
    "trialsite.accounts",
    "trialsite.trials",
    "trialsite.notices",
    "randomization",
    "randomization.kits",
    "randomization.uploaded_lists",
    "randomization.saved_lists",
    "registry",
    "assessment",
    "assessment.attention",
    "assessment.jobs",
    "assessment.overview",
    "assessment.reports",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "trialsite.accounts.sessions.TimeOutMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "trialsite.middleware.guard.GuardMiddleware",
]

# `trialsite` imports nothing from the packages above it, so it finds these functions of theirs by name.
# The first two take a trial, and give None or the first difference in words.
TRIAL_COMPARISON = "registry.integrity.first_difference"
TRIAL_REPLAY = "randomization.verification.replay_trial"
CAP_CENSUS = "registry.caps.Census"
TRAIL_SUBJECTS = "registry.trail_subjects.Subjects"
KIT_CENSUS = "registry.kits.census.schemes_at"
PATIENT_WHEREABOUTS = "registry.kits.whereabouts.of_changed_patients"
ACTIVATION_WARNINGS = "assessment.attention.activation.warnings"
METHOD_IN_WORDS = "randomization.stored_method.in_words"
DEMO_INSTALLER = "assessment.demo.install"

ROOT_URLCONF = "trialsite.urls"
WSGI_APPLICATION = "trialsite.wsgi.application"
DATABASES = {"default": home.database_settings()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
CELERY_BROKER_URL = redis_url.for_celery(home.broker_url())

vars().update(mail_settings(os.environ.get("TRIALSITE_MAIL_URL", "")))
DEFAULT_FROM_EMAIL = os.environ.get("TRIALSITE_MAIL_FROM") or default_sender(PUBLIC_URL)
EMAIL_BACKEND = "trialsite.notices.smtp.Backend"
EMAIL_TIMEOUT = 10

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ROOT / "templates"],
        "OPTIONS": {
            "loaders": [
                (
                    "django.template.loaders.cached.Loader",
                    ["trialsite.web.isolation.Loader", "django.template.loaders.app_directories.Loader"],
                )
            ],
            "builtins": ["trialsite.web.tags", "crispy_forms.templatetags.crispy_forms_tags"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "trialsite.web.context.common_context",
                "trialsite.manual.sections.help_context",
            ],
        },
    }
]
# The pack is the folder templates/forms/.
CRISPY_TEMPLATE_PACK = "forms"
CRISPY_ALLOWED_TEMPLATE_PACKS = [CRISPY_TEMPLATE_PACK]
CRISPY_FAIL_SILENTLY = False
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
# A font's file gets a new name when it changes, so browsers may keep it.
WHITENOISE_IMMUTABLE_FILE_TEST = r"\.woff2$"

LANGUAGE_CODE = "en-gb"
USE_I18N = False
TIME_ZONE = "UTC"

AUTH_USER_MODEL = "accounts.Person"
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "home"
SESSION_COOKIE_AGE = 24 * 60 * 60  # Longer than any sign-in, so that a form sent too late can be kept.
SESSION_EXPIRE_AT_BROWSER_CLOSE = CSRF_COOKIE_HTTPONLY = True
IDLE_MINUTES = home.number_setting("TRIALSITE_IDLE_MINUTES", default=30, least=5, most=720)
REQUESTS_A_MINUTE = home.number_setting("TRIALSITE_REQUESTS_A_MINUTE", default=6000, least=60, most=1_000_000)
PASSWORD_RESET_TIMEOUT = 60 * 60
PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
CSRF_FAILURE_VIEW = "trialsite.middleware.error_pages.stale_form"

DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_DOCUMENT_BYTES
# A member's form has a box for every site.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 6000
DATA_UPLOAD_MAX_NUMBER_FILES = 5

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
        "object-src": [NONE],
    }
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["trialsite.api.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": [],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "trialsite.api.negotiation.OneFormat",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "trialsite.api.failures.answer",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Trialsite",
    "DESCRIPTION": "Concealed randomization for multi-centre trials. A field that you may not see is absent.",
    "VERSION": __version__,
    "OAS_VERSION": "3.1.0",
    "POSTPROCESSING_HOOKS": [],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"discreet": {"()": "trialsite.logs.DiscreetFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "discreet"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django": {"handlers": [], "level": "ERROR"}},
}
