"""The two engines, behind one Plant interface."""
