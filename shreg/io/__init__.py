"""Reading and writing, with a file for each format."""
