"""Transactive-energy markets, co-simulated against real feeder physics."""
