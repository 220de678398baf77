"""One subpackage per mechanism: arrays in, arrays out; no HELICS, files or engine."""
