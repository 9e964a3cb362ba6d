"""Problems of 2 to 20 variables: the classic methods against their peers, and the study of the poll."""
