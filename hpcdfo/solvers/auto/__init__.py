"""The search steps of the default method, and how they share the workers. See docs/auto.md."""
