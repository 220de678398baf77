"""Transports that carry a mechanism's messages. The only package that imports helics."""
