"""Feeders in a wholesale market: centralized or bilateral coordination (Ostadijafari et al.)."""
