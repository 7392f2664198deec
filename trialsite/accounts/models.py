"""The stored accounts, API tokens, second factors, counts of tries and subscriptions to the digest."""

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.crypto import salted_hmac


class Scope(models.TextChoices):
    """A kind of act that a token allows. Its holder still needs a role that allows the act."""

    READ = "read", "Read what I can read"
    ENROL = "enrol", "Enrol patients"
    MANAGE = "manage", "Set up and manage trials"
    SIGN = "sign", "Sign acts that ask for my password in the browser"


class People(BaseUserManager["Person"]):
    """Finds the person who signs in by their e-mail address, ignoring case."""

    def get_by_natural_key(self, username: str | None) -> "Person":
        return self.get(email=(username or "").strip().lower())


class Person(AbstractBaseUser):
    """An account. It is never deleted, but it can be made inactive."""

    email = models.EmailField("e-mail address", unique=True)
    name = models.CharField(max_length=200, blank=True)
    is_active = models.BooleanField(default=True)
    is_admin = models.BooleanField(default=False)
    can_create_trials = models.BooleanField(default=False)
    vouched_for = models.BooleanField(
        default=False,
        help_text="Added by the installation's operator. Whoever holds an invitation link can claim its "
        "address, so other accounts join each further trial through that trial's own link.",
    )
    generation = models.PositiveIntegerField(default=0, help_text="Raising it ends every sign-in.")

    objects = People()

    USERNAME_FIELD = EMAIL_FIELD = "email"

    def __str__(self) -> str:
        return self.name or self.email

    def get_session_auth_hash(self) -> str:
        """Return the hash that Django checks in each session. A new password or `generation` changes it."""
        return salted_hmac("sign-in", f"{self.generation} {self.password}", algorithm="sha256").hexdigest()


class Token(models.Model):
    """An API token. Only the hash of its secret is stored."""

    person = models.ForeignKey(Person, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=200)
    digest = models.CharField(max_length=64, unique=True)
    scopes = ArrayField(models.CharField(max_length=16, choices=Scope))
    second_factor = models.BooleanField(default=False, help_text="Made in a sign-in that had one.")
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name


class Authenticator(models.Model):
    """A person's second factor: the sealed secret of their authenticator app, and their recovery codes."""

    person = models.OneToOneField(Person, models.PROTECT, primary_key=True)
    sealed = models.BinaryField()
    last_step = models.BigIntegerField(
        help_text="The time step of the last code, which cannot be used again."
    )
    recovery_codes = ArrayField(models.CharField(max_length=64), help_text="Keyed hashes of the unused ones.")

    def __str__(self) -> str:
        return f"Second factor of {self.person}"


class Tally(models.Model):
    """How often something was tried lately. It is in the database so that all web servers count together."""

    key = models.CharField(max_length=64, primary_key=True)
    count = models.PositiveIntegerField()
    until = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.count} until {self.until}"


class DigestSubscription(models.Model):
    """A person's wish for the weekly digest. It is not on `Person`, whose row a sign-in has to lock."""

    person = models.OneToOneField(Person, models.PROTECT, primary_key=True)
    due_at = models.DateTimeField(help_text="When the next digest is to be sent.")

    def __str__(self) -> str:
        return f"Weekly digest of {self.person}"
