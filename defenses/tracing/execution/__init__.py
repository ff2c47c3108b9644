"""Running a defense's code under watch: on traced numbers, and on real ones to check the trace."""
