"""The five-minute double auction of the gridSMART demonstration, and the fix to its bids."""
