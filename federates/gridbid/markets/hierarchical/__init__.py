"""Aggregators and generators negotiate a price at which the feeder meets a target."""
