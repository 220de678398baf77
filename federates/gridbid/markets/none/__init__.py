"""No market: every thermostat keeps its ideal setpoint."""
