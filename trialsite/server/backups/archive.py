"""Writes and reads the backup file: a zip archive of a signed manifest and one COPY text for each table."""

import hashlib
import hmac
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import AwareDatetime, BaseModel, ValidationError

from trialsite.errors import Invalid
from trialsite.server.installation import fingerprint

FORMAT = 1
MANIFEST = "manifest.json"
SIGNATURE = "manifest.signature"
MAX_MANIFEST_BYTES = 10_000_000
BLOCK_BYTES = 1 << 18
# The last two are what zipfile raises for an unknown compression and for encryption.
_DAMAGE_ERRORS = (BadZipFile, KeyError, EOFError, zlib.error, ValueError, NotImplementedError, RuntimeError)


class Table(BaseModel):
    """The manifest's description of one saved table.

    `size` and `sha256` are those of its COPY text. `last_ids` has the last value of each column's sequence.
    """

    name: str
    columns: list[str]
    rows: int
    size: int
    sha256: str
    last_ids: dict[str, int]

    @property
    def member(self) -> str:
        """The name of the table's file in the archive."""
        return _member(self.name)


class Heading(BaseModel):
    """The fields that a manifest has in every format, so that a later format can be recognized."""

    format: int
    release: str


class Manifest(Heading):
    """Describes a backup: when it was made, with which key and migrations, and the tables that it holds."""

    made_at: AwareDatetime
    key_fingerprint: str
    migrations: list[tuple[str, str]]
    tables: list[Table]

    def rows(self, table: str) -> int:
        """Return the number of rows saved from a table, or 0 if the backup does not have it."""
        return sum(saved.rows for saved in self.tables if saved.name == table)


class Writer(ZipFile):
    """Writes a backup. Call `add` for each table, and then `finish`."""

    def __init__(self, file: IO[bytes]) -> None:
        # Most of the bytes are sealed, so a higher level would only be slower.
        super().__init__(file, "w", ZIP_DEFLATED, compresslevel=2)

    def add(self, name: str, columns: list[str], rows: Iterable[bytes], last_ids: dict[str, int]) -> Table:
        """Write a table's rows of COPY text, and return its description for the manifest."""
        digest = hashlib.sha256()
        count = 0
        size = 0
        with self.open(_member(name), "w", force_zip64=True) as member:
            for row in rows:
                digest.update(row)
                count += 1
                size += member.write(row)
        return Table(
            name=name, columns=columns, rows=count, size=size, sha256=digest.hexdigest(), last_ids=last_ids
        )

    def finish(self, manifest: Manifest, key: bytes) -> None:
        """Write the manifest, and its signature by a key derived from the master key."""
        text = manifest.model_dump_json().encode()
        self.writestr(MANIFEST, text)
        self.writestr(SIGNATURE, _signature(text, key))


class Reader:
    """An open backup. Its `manifest` has been parsed, but cannot be trusted until `check` has passed."""

    def __init__(self, path: Path, archive: ZipFile) -> None:
        self.path = path
        self._archive = archive
        with _refusing_damage(path):
            self._manifest_text = self._read_small_file(MANIFEST)
            heading = Heading.model_validate_json(self._manifest_text)
            if heading.format > FORMAT:
                raise Invalid(f"{path} was made by the later release {heading.release}. Upgrade Trialsite.")
            self.manifest = Manifest.model_validate_json(self._manifest_text)

    def check(self, key: bytes) -> None:
        """Refuse the backup unless every byte is as it was saved, by someone who had this key."""
        if fingerprint(key) != self.manifest.key_fingerprint:
            raise Invalid(
                f"This is not the key that {self.path} was made with. "
                "Give that installation's master.key with --key, or in TRIALSITE_KEY."
            )
        with _refusing_damage(self.path):
            signature = self._read_small_file(SIGNATURE)
            if not hmac.compare_digest(signature, _signature(self._manifest_text, key)):
                raise Invalid(f"{self.path} was altered after it was made.")
        # Reading a table to its end checks its digest.
        for table in self.manifest.tables:
            for _ in self.blocks(table):
                pass

    def blocks(self, table: Table) -> Iterator[bytes]:
        """Yield a table's COPY text in blocks. After the last, refuse the text if its digest is wrong."""
        digest = hashlib.sha256()
        size = 0
        with _refusing_damage(self.path), self._archive.open(table.member) as member:
            # An altered file could unzip without end, so reading stops once it is longer than was saved.
            while size <= table.size:
                block = member.read(BLOCK_BYTES)
                if not block:
                    break
                digest.update(block)
                size += len(block)
                yield block
        if digest.hexdigest() != table.sha256:
            raise Invalid(f"{self.path} was altered after it was made, in {table.member}.")

    def _read_small_file(self, name: str) -> bytes:
        """Read one of the archive's small files, up to the size that a manifest may have."""
        with self._archive.open(name) as member:
            return member.read(MAX_MANIFEST_BYTES)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """Open a backup and yield its reader. Refuse a file that is no backup, or is in a later format."""
    with _refusing_damage(path):
        archive = ZipFile(path)
    with archive:
        yield Reader(path, archive)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Turn the errors of a damaged or unreadable file into refusals."""
    try:
        yield
    except (*_DAMAGE_ERRORS, ValidationError):
        raise Invalid(f"{path} is not a Trialsite backup, or it is damaged or incomplete.") from None
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror or error}.") from None


def _member(table: str) -> str:
    return f"tables/{table}.tsv"


def _signature(manifest: bytes, key: bytes) -> bytes:
    signing_key = hmac.digest(key, b"backup", "sha256")
    return hmac.digest(signing_key, manifest, "sha256").hex().encode()
