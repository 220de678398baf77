"""Run, compare and export: puts the other packages together."""
