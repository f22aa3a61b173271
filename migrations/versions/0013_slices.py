"""The slices of contributions that are being computed."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "slices",
        sa.Column(
            "contribution_id", sa.Uuid(), sa.ForeignKey("contributions.id"), primary_key=True
        ),
        sa.Column("width", sa.BigInteger(), primary_key=True),
        sa.Column("position", sa.BigInteger(), primary_key=True),
        sa.Column("taken", sa.Boolean(), nullable=False),
        sa.Column("blob", sa.Uuid()),
        sa.Column("summary", sa.LargeBinary()),
    )
