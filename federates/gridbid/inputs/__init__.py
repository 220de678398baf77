"""Scenarios, feeders, weather, prices and the house population."""
