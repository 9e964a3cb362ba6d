"""NOMAD 3 and 4 parameter files, translated into the sections of a config."""
