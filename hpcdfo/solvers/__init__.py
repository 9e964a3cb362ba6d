"""Methods that propose points and hear results. No files, clocks or workers here."""
