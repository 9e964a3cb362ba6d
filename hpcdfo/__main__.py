"""`python -m hpcdfo` is the `hpcdfo` command."""

from hpcdfo.cli import main

if __name__ == "__main__":
    main(prog_name="hpcdfo")
