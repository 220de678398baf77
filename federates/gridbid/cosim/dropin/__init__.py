"""A stand-in for the `gridlabd` program of a build with HELICS, over the GridLAB-D wheel."""
