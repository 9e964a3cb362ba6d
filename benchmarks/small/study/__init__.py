"""When to stop a poll and how to order it: the study of Sarrazin-Mc Cann (2018), also with many workers."""
