"""New chunks are not compressed: most hold doubles or are packed already, and trying is slow."""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.execute("ALTER TABLE blob_chunks ALTER data SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE slices ALTER summary SET STORAGE EXTERNAL")
