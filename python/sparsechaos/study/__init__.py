"""Study files, tables of runs and the command line."""
