"""Unpublished work reaches other people only as a histogram, and refuted work is corrected."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.add_column("studies", sa.Column("result_at_closing", sa.JSON(none_as_null=True)))
    op.add_column("studies", sa.Column("apart", sa.JSON(), nullable=False, server_default="[]"))
    op.drop_column("contributions", "skewed")
    # Each round of a live study rewrites them all, and compressing took a quarter of its time.
    op.execute("ALTER TABLE contributions ALTER maxima SET STORAGE EXTERNAL")
    op.create_table(
        "merged_maxima",
        sa.Column("study_id", sa.BigInteger(), sa.ForeignKey("studies.id"), primary_key=True),
        sa.Column("key", sa.Text(), primary_key=True),
        sa.Column("maxima", sa.Text(), nullable=False),
        sa.Column("teams", sa.JSON(), nullable=False),
    )
    # These set unpublished replicates beside other teams'. Each stays with the team that asked for
    # it, or else with the owner, who could read those replicates then.
    op.execute("""
        UPDATE analyses SET audience_id = coalesce(team_id, studies.owner_id)
        FROM studies
        WHERE studies.id = study_id AND NOT studies.rivals AND audience_id IS NULL
        AND method IN ('stepm', 'mcs', 'leaderboard', 'search_path', 'ranks', 'winner', 'best_set')
        AND EXISTS (
            SELECT FROM contributions hidden JOIN contributions other USING (study_id)
            WHERE hidden.study_id = studies.id AND other.team_id <> hidden.team_id
            AND NOT hidden.published AND hidden.entry IS NOT NULL AND other.entry IS NOT NULL
        )
    """)
    op.execute("""
        INSERT INTO procrastinate_jobs (queue_name, task_name, priority, args)
        SELECT 'default', 'correct_refuted', 0, jsonb_build_object('contribution_id', id)
        FROM contributions WHERE proof = 'refuted' AND entry IS NOT NULL AND exclusion IS NULL
    """)
