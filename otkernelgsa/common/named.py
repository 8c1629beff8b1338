"""The naming methods that every OpenTURNS object has."""

from __future__ import annotations


class Named:
    """An object with a class name and a name of its own."""

    _name = "Unnamed"

    def getClassName(self) -> str:
        """Return the name of the class.

        Returns
        -------
        str
            The name under which the package exports the class.
        """
        return type(self).__name__

    def getName(self) -> str:
        """Return the name of the object.

        Returns
        -------
        str
            "Unnamed", unless :meth:`setName` was called.
        """
        return self._name

    def hasName(self) -> bool:
        """Return whether the object was given a name.

        Returns
        -------
        bool
            Whether :meth:`setName` gave it one.
        """
        return self._name not in ("", Named._name)

    def setName(self, name: str) -> None:
        """Set the name of the object.

        Parameters
        ----------
        name : str
            Any text. That of a result is the title of its report.
        """
        if not isinstance(name, str):
            raise TypeError(f"name must be a string, found {type(name).__name__}.")
        self._name = name
