"""The ``otkernelgsa`` command. It reads files, and then uses the public classes alone."""
