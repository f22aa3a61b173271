"""Deadlines, quotas, seals, commitments, proofs, exclusions and receipts.

Earlier studies get no quota, so that nothing which they took before is refused now.
"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

MOMENT = sa.DateTime(timezone=True)
OPTIONAL = {
    "datasets": {"seal": sa.JSON(), "seal_salt": sa.Text(), "sealed_blob": sa.Uuid()},
    "studies": {
        "deadline": MOMENT,
        "quota": sa.JSON(),
        "seal": sa.JSON(),
        "ending": sa.Text(),
        "maxima_with_excluded": sa.Text(),
        "result_with_excluded": sa.JSON(),
        "result_entry": sa.BigInteger(),
    },
    "contributions": {
        "commitment": sa.Text(),
        "receipt_entry": sa.BigInteger(),
        "receipt_head": sa.Text(),
        "proof": sa.Text(),
        "opening_header": sa.LargeBinary(),
        "exclusion": sa.Text(),
        "exclusion_entry": sa.BigInteger(),
    },
    "ledger_entries": {"result_with_excluded": sa.JSON()},
}
REQUIRED = (
    ("studies", "deadline_moved", sa.Boolean(), "false"),
    ("studies", "deposited_models", sa.BigInteger(), "0"),
    ("contributions", "deposited", sa.Boolean(), "false"),
    ("contributions", "opening_published", sa.Boolean(), "false"),
)


def upgrade() -> None:
    for table, columns in OPTIONAL.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    for table, name, kind, start in REQUIRED:
        op.add_column(table, sa.Column(name, kind, nullable=False, server_default=start))
    op.create_index("contributions_study_id_team_id_idx", "contributions", ["study_id", "team_id"])

    # Until now every entry was a contribution.
    op.execute("UPDATE studies SET result_entry = nullif(ledger_entries, 0)")
    op.execute("""
        UPDATE contributions SET receipt_entry = number, receipt_head = hash
        FROM ledger_entries WHERE contribution_id = contributions.id
    """)

    op.create_table(
        "proofs",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.Column("contribution_id", sa.Uuid(), sa.ForeignKey("contributions.id"), nullable=False),
        sa.Column("team_id", sa.BigInteger(), sa.ForeignKey("teams.id"), nullable=False),
        sa.Column("published", sa.Boolean(), nullable=False),
        sa.Column("opening_header", sa.LargeBinary(), nullable=False),
        sa.Column("reading", sa.JSON()),
        sa.Column("series_blob", sa.Uuid()),
        sa.Column("outcome", sa.Text()),
        sa.Column("finding", sa.Text()),
    )
    op.create_index("proofs_contribution_id_idx", "proofs", ["contribution_id"])
