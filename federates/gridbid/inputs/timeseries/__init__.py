"""The parts of the weather and price readers. `weather` and `prices` are their front."""
