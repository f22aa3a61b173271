"""The limits that an operator can set."""

from pydantic import BaseModel, NonNegativeInt, PositiveInt


class Limits(BaseModel):
    max_upload_bytes: PositiveInt = 2**30
    max_replicates: PositiveInt = 100_000
    max_plan_draws: PositiveInt = 300_000_000
    max_sketch_numbers: PositiveInt = 100_000_000
    max_analysis_numbers: PositiveInt = 50_000_000
    max_analysis_work: PositiveInt = 10**12
    max_refreshed_models: NonNegativeInt = 20_000
