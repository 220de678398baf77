"""The scenario's `federation` section."""

from pydantic import Field

from gridbid.inputs.settings import Seconds, Section


class FederationSettings(Section):
    timeout: Seconds = Field(
        60, ge=1, description="How long to wait for a broker, or a peer that is absent or stalled."
    )
