"""The scenario's `devices` section."""

from gridbid.inputs.settings import Section


class DeviceSettings(Section):
    """Home devices other than heating and cooling, and dispatchable generators."""
