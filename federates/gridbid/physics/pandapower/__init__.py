"""The fallback engine: vectorised houses, on a phase-domain network that pandapower solves."""
