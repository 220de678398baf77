"""GridLAB-D, held in this process."""
