"""The ``nsht`` command."""
