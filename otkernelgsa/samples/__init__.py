"""Users' arrays, tables, labels and fields, in the forms that the package works on."""
