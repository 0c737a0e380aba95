"""The [laboratory] section of a station's config: what its test reports say of who made them."""

from typing import Annotated

from pydantic import Field, StringConstraints

from firmware_host.schema import Strict

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=300)]
Instrument = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, max_length=64)]


class LaboratorySettings(Strict):
    name: Words
    address: Words
    accreditation: Words | None = None
    authorised_by: Words | None = None
    customer: Words | None = None
    """For a report that names no other."""
    certificates: dict[Instrument, Words] = Field(default_factory=dict)
    """Each instrument's calibration certificate, by the name of its section in the config."""
