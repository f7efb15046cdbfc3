"""Where the data stand among the rows of a text file or a sheet."""
