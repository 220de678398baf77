"""`python -m gridbid`, which is how the launcher starts its federates."""

from gridbid.cli import main

main()
