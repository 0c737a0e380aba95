"""Errors that a person reads: each names its cause and its remedy."""


class Problem(Exception):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}."


class BadInput(Problem, ValueError):
    """A file, an argument or a set of readings that cannot be used."""

    def about(self, source: object) -> "BadInput":
        """The same, naming the file that it is about."""
        is_named = str(source) in self.cause
        return self if is_named else BadInput(f"{source}: {self.cause}", self.remedy)


class Fault(Problem):
    """The bench cannot do its work. `code` names the part at fault, and its alarm."""

    def __init__(self, code: str, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.code = code
