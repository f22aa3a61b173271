"""Tokens that have a label, may be read-only, and can be revoked."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.alter_column("tokens", "digest", nullable=True)
    for column in (
        sa.Column("label", sa.Text(), nullable=False, server_default=""),
        sa.Column("read_only", sa.Boolean(), nullable=False, server_default="false"),
        sa.Column("issuer_id", sa.BigInteger(), sa.ForeignKey("tokens.id")),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
    ):
        op.add_column("tokens", column)
