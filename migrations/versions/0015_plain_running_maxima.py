"""Running maxima are not compressed: each contribution rewrites them under the study's lock."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    for column in ("maxima", "maxima_with_excluded"):
        op.execute(f"ALTER TABLE studies ALTER {column} SET STORAGE EXTERNAL")
