"""The HVAC shortage game of Nematkhah, Bahrami, Aminifar and Catalão (2021)."""
