"""The campaign keys that settle what a file of secrets leaves ambiguous."""

from pydantic import Field

from ..options import ReadOptions


class SecretOptions(ReadOptions):
    header: bool | None = Field(
        default=None,
        description="Whether the first row of plain values holds headings. Detected if left out.",
    )
    columns: tuple[str, ...] | None = Field(
        default=None,
        min_length=1,
        description="The columns that hold the values, by heading or by number from 1. "
        "Left out, all columns of numbers but the agents' names.",
    )
    variable: str | None = Field(
        default=None,
        description="Which array of a .mat or .npz file holds the secrets. Detected if left out.",
    )
