"""What is made from caches for people to look at: the report, the export and comparisons of methods."""
