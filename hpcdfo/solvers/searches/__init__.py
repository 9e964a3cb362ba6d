"""Search steps: ways to propose points beside the poll."""
