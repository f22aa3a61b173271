"""A form that is sent twice is done once, and its first answer is shown again.

The answer may hold a token, so it is kept encrypted, under a key that only the page has.
"""

import base64
import json
import time
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

from cryptography.fernet import Fernet, InvalidToken
from fastapi import Request, Response
from sqlalchemy import delete, update

from snoopcheck.formats.canonical import digest
from snoopcheck.server.platform.database import Database, names, now
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.tables import FORMS, KeyRow

_SHOWN_SECONDS = 3600
_PATIENCE_SECONDS = 30


class Repeated(Exception):
    """Carries the answer that a form got when it was first sent."""

    def __init__(self, response: Response) -> None:
        self.response = response


@dataclass(frozen=True)
class Sending:
    """What was last sent from one page. `asked` is a digest of the address, fields and file."""

    database: Database
    form_key: str
    asked: str

    @property
    def _place(self) -> dict[str, object]:
        return {"caller": FORMS, "key": digest(["place", self.form_key])}

    @property
    def _cipher(self) -> Fernet:
        return Fernet(base64.urlsafe_b64encode(bytes.fromhex(digest(["cipher", self.form_key]))))

    def begin(self) -> None:
        """Return if this is the first sending. Otherwise await its answer, and raise that."""
        for _ in range(10 * _PATIENCE_SECONDS):
            with self.database.begin() as db:
                names.reserve(db, "form", digest(self.form_key))
                first = db.get(KeyRow, self._place)
                if first is None or first.request_digest != self.asked:
                    claim = {"request_digest": self.asked, "answer": "", "created_at": now()}
                    db.merge(KeyRow(**self._place, **claim))
                    return
            if first.answer:
                with suppress(InvalidToken):
                    opened = self._cipher.decrypt(first.answer, _SHOWN_SECONDS)
                    raise Repeated(Response(*json.loads(opened)))
                break
            time.sleep(0.1)
        raise Conflict("This form was sent before. Open the page again to see what came of it.")

    def end(self, response: Response | None) -> None:
        """Keep the answer. A refusal changed nothing, so the form may be sent again."""
        own = self._place | {"request_digest": self.asked}
        with self.database.begin() as db:
            if response is None or response.status_code >= HTTPStatus.BAD_REQUEST:
                db.execute(delete(KeyRow).filter_by(**own))
                return
            parts = [bytes(response.body).decode(), response.status_code, dict(response.headers)]
            answer = self._cipher.encrypt(json.dumps(parts).encode()).decode()
            db.execute(update(KeyRow).filter_by(**own).values(answer=answer))


def only_once(request: Request, database: Database, form_key: str, *sent: object) -> None:
    """The page's route ends the sending, once it has the answer."""
    sending = Sending(database, form_key, digest([form_key, str(request.url), ascii(sent)]))
    sending.begin()
    request.state.sending = sending
