"""Home devices, as arrays over the whole population."""
