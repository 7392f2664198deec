"""The backup file: a zip of a signed manifest and one COPY text for each table."""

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
_DAMAGE = (BadZipFile, KeyError, EOFError, zlib.error, ValueError, NotImplementedError, RuntimeError)


class Table(BaseModel):
    name: str
    columns: list[str]
    rows: int
    size: int
    sha256: str
    last_ids: dict[str, int]

    @property
    def member(self) -> str:
        return _member(self.name)


class Heading(BaseModel):
    """What every format to come will also have."""

    format: int
    release: str


class Manifest(Heading):
    made_at: AwareDatetime
    key_fingerprint: str
    migrations: list[tuple[str, str]]
    tables: list[Table]

    def rows(self, table: str) -> int:
        return sum(saved.rows for saved in self.tables if saved.name == table)


class Writer(ZipFile):
    def __init__(self, file: IO[bytes]) -> None:
        # Most of the bytes are sealed, so a higher level would only be slower.
        super().__init__(file, "w", ZIP_DEFLATED, compresslevel=2)

    def add(self, name: str, columns: list[str], rows: Iterable[bytes], last_ids: dict[str, int]) -> Table:
        digest = hashlib.sha256()
        count = 0
        size = 0
        with self.open(_member(name), "w", force_zip64=True) as member:
            for row in rows:
                digest.update(row)
                count = count + 1
                size = size + member.write(row)
        return Table(
            name=name, columns=columns, rows=count, size=size, sha256=digest.hexdigest(), last_ids=last_ids
        )

    def finish(self, manifest: Manifest, key: bytes) -> None:
        text = manifest.model_dump_json().encode()
        self.writestr(MANIFEST, text)
        self.writestr(SIGNATURE, _signature(text, key))


class Reader:
    def __init__(self, path: Path, archive: ZipFile) -> None:
        self.path = path
        self._archive = archive
        with _readable(path):
            self._text = self._small(MANIFEST)
            if (heading := Heading.model_validate_json(self._text)).format > FORMAT:
                raise Invalid(f"{path} was made by the later release {heading.release}. Upgrade Trialsite.")
            self.manifest = Manifest.model_validate_json(self._text)

    def check(self, key: bytes) -> None:
        """That every byte is as it was saved, by someone who had this key."""
        if fingerprint(key) != self.manifest.key_fingerprint:
            raise Invalid(
                f"This is not the key that {self.path} was made with. "
                "Give that installation's master.key with --key, or in TRIALSITE_KEY."
            )
        with _readable(self.path):
            if not hmac.compare_digest(self._small(SIGNATURE), _signature(self._text, key)):
                raise Invalid(f"{self.path} was altered after it was made.")
        for table in self.manifest.tables:
            for _ in self.blocks(table):
                pass

    def blocks(self, table: Table) -> Iterator[bytes]:
        digest = hashlib.sha256()
        size = 0
        with _readable(self.path), self._archive.open(table.member) as member:
            while size <= table.size and (block := member.read(BLOCK_BYTES)):
                digest.update(block)
                size += len(block)
                yield block
        if digest.hexdigest() != table.sha256:
            raise Invalid(f"{self.path} was altered after it was made, in {table.member}.")

    def _small(self, name: str) -> bytes:
        with self._archive.open(name) as member:
            return member.read(MAX_MANIFEST_BYTES)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    with _readable(path):
        archive = ZipFile(path)
    with archive:
        yield Reader(path, archive)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, ValidationError):
        raise Invalid(f"{path} is not a Trialsite backup, or it is damaged or incomplete.") from None
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror or error}.") from None


def _member(table: str) -> str:
    return f"tables/{table}.tsv"


def _signature(manifest: bytes, key: bytes) -> bytes:
    return hmac.digest(hmac.digest(key, b"backup", "sha256"), manifest, "sha256").hex().encode()
