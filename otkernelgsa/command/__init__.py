"""The ``otkernelgsa`` command. It reads files, and gives their runs to the public algorithms."""
