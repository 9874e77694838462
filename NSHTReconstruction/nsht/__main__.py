"""``python -m nsht``."""

from nsht.cli.main import main

main()
