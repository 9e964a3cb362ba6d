"""Turns a config, or a NOMAD parameter file, into a study; or says what is wrong with it."""
