"""A study in one file, as JSON Lines (docs/reference/formats.md)."""

import base64
import binascii
import codecs
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from snoopcheck.documents import Answer, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.formats.maxima import MaximaDocument, RobustDocument

VERSION = 3
_FIRST_LINE_BYTES = 2**12

# The study as the service describes it. Its fields are the caller's to choose.
Study = TypeVar("Study", bound=BaseModel)


class Header(Answer):
    format: Literal["snoopcheck-export"]
    version: int
    team: str | None = Field(description="Whose rights it was made with; null for any reader's.")


class _StudyLine(Answer, Generic[Study]):
    study: Study


class _DataLine(Answer):
    data: str = Field(description="The study's periods and columns: Parquet, in base 64.")
    search: MaximaDocument | None = Field(None, description="What a later search continues from.")
    benchmark: str | None = Field(None, description="Its score in each period, as CSV.")


class Link(Answer):
    """A ledger entry, and its contribution's maxima if the reader may have them, else sorted."""

    entry: LedgerEntry
    maxima: MaximaDocument | None
    histogram: MaximaDocument | None = None


class _LinkOfVersion1(Link):
    """In version 1 the maxima's robust form, if they had one, stood beside them."""

    robust: RobustDocument | None = None

    def upgraded(self) -> Link:
        maxima = self.maxima
        if maxima and self.robust:
            maxima = maxima.model_copy(update={"version": 2, "robust": self.robust})
        return Link(entry=self.entry, maxima=maxima)


class _End(Answer):
    sha256: str = Field(description="Of all the lines before it.")


@dataclass(frozen=True)
class Export(Generic[Study]):
    team: str | None
    study: Study
    data: bytes
    links: list[Link]
    search: MaximaDocument | None = None

    def counted(self) -> list[Link]:
        """The entries of the contributions that count in an ordinary study's result."""
        found: dict[str, Link] = {}
        for link in self.links:
            body = link.entry.body
            for gone in body.get("replaces", [body["contribution"]] if "reason" in body else ()):
                found.pop(gone, None)
            if "maxima_digest" in body:
                found[body["contribution"]] = link
        return list(found.values())


def is_export(start: bytes) -> bool:
    return b'"snoopcheck-export"' in start[:_FIRST_LINE_BYTES].partition(b"\n")[0]


def write(
    team: str | None,
    study: BaseModel,
    data: bytes,
    links: Iterable[Link],
    search: MaximaDocument | None = None,
    benchmark: str | None = None,
) -> Iterator[bytes]:
    def documents() -> Iterator[Answer]:
        yield Header(format="snoopcheck-export", version=VERSION, team=team)
        yield _StudyLine[Any](study=study)
        yield _DataLine(data=base64.b64encode(data).decode(), search=search, benchmark=benchmark)
        yield from links
        yield _End(sha256=checksum.hexdigest())

    checksum = hashlib.sha256()
    for document in documents():
        line = document.model_dump_json().encode() + b"\n"
        checksum.update(line)
        yield line


def read(stream: IO[bytes], kind: type[Study]) -> Export[Study]:
    first = stream.readline(_FIRST_LINE_BYTES).removeprefix(codecs.BOM_UTF8)
    if not is_export(first):
        raise InputError(
            "This is no export: its first line does not name 'snoopcheck-export' in UTF-8."
        )
    header = _parsed(Header, first, 1)
    if header.version not in range(1, VERSION + 1):
        raise InputError(f"Only a newer snoopcheck reads an export of version {header.version}.")
    # Mail and version control change line ends, which is no damage.
    *lines, last = (line.rstrip() + b"\n" for line in (first, *stream) if not line.isspace())
    if len(lines) < 3 or not last.startswith(b'{"sha256"'):
        raise InputError("The export is cut short, or goes on after its last line.")
    checksum = hashlib.sha256()
    for line in lines:
        checksum.update(line)
    if _parsed(_End, last, len(lines) + 1).sha256 != checksum.hexdigest():
        raise InputError("The export does not match its checksum: it was damaged or edited.")
    third = _parsed(_DataLine, lines[2], 3)
    try:
        data = base64.b64decode(third.data.encode(), validate=True)
    except binascii.Error:
        raise InputError("Line 3 of the export: the data are not in base 64.") from None
    numbered = enumerate(lines[3:], start=4)
    if header.version == 1:
        links = [_parsed(_LinkOfVersion1, line, number).upgraded() for number, line in numbered]
    else:
        links = [_parsed(Link, line, number) for number, line in numbered]
    study = _parsed(_StudyLine[kind], lines[1], 2).study  # type: ignore[valid-type]
    return Export(header.team, study, data, links, third.search)


Line = TypeVar("Line", bound=Answer)


def _parsed(kind: type[Line], line: bytes, number: int) -> Line:
    try:
        with input_errors():
            return kind.model_validate_json(line)
    except InputError as error:
        raise InputError(f"Line {number} of the export: {error}") from None
