"""Where evaluations run: in turn, on Dask workers or on MPI ranks."""
