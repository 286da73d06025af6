"""`python -m shreg`, which is the `shreg` command."""

from shreg.cli import main

raise SystemExit(main())
