"""The result object and its tables, graphs and files."""
