"""Long lists, a page at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from snoopcheck.documents import Page

Item = TypeVar("Item")
DEFAULT_LIMIT = 100
LARGEST_LIMIT = 10_000

Offset = Annotated[int, Query(ge=0, le=2**53)]
_Limit = Annotated[int, Query(ge=1, description=f"A page holds at most {LARGEST_LIMIT:,}.")]


@dataclass(frozen=True)
class PageRequest:
    request: Request
    offset: int
    limit: int

    @property
    def part(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def next_url(self, total: int) -> str | None:
        url = self.request.url.include_query_params(offset=self.part.stop, limit=self.limit)
        return str(url) if self.part.stop < total else None

    def of(self, items: list[Item], total: int) -> Page[Item]:
        return Page(items=items, total=total, next=self.next_url(total))

    def page(
        self,
        db: Session,
        query: Select[*tuple[Any, ...]],
        describe: Callable[..., Item] = lambda row: row,
    ) -> Page[Item]:
        """`describe` is given each row's columns. The query must have a total order."""
        total = db.scalar(select(func.count()).select_from(query.order_by(None).subquery())) or 0
        rows = db.execute(query.offset(self.offset).limit(self.limit))
        return self.of([describe(*row) for row in rows], total)


async def _window(
    request: Request, offset: Offset = 0, limit: _Limit = DEFAULT_LIMIT
) -> PageRequest:
    return PageRequest(request, offset, min(limit, LARGEST_LIMIT))


Paging = Annotated[PageRequest, Depends(_window)]
