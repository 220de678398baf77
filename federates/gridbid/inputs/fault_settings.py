"""The scenario's `faults` section."""

from gridbid.inputs.settings import Section


class FaultSettings(Section):
    """Imperfect forecasts and communication."""
