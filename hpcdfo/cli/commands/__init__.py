"""One module for each subcommand. They import what is slow inside the command, to keep --help quick."""
