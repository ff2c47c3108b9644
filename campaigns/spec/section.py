"""What every table of a campaign file has in common."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

Probability = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class CampaignSection(BaseModel):
    """The base of the pydantic models that check the tables of a campaign file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        # Most runs use few of these models, and building them all would slow every start.
        defer_build=True,
    )

    # The value of the key `kind` that selects this model.
    name: ClassVar[str]


# The keys that name a file.
PATH_KEYS = {
    "network": ("path",),
    "secrets": ("path",),
    "recording": ("messages", "secrets", "history", "packets"),
}
