"""What routes ask the application for."""

from typing import Annotated

from fastapi import Depends, Request

from snoopcheck.server.platform.database import Database


async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


TheDatabase = Annotated[Database, Depends(_database)]
