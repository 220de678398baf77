"""A community of homes that clears its own real-time market, by ADMM or by one QP."""
