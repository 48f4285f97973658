"""Libraries that load when they are first used, since a run needs few of those that it might."""

import importlib
from typing import Any


class LazyModule:
    """Stands for the module of this name. Type checkers are to be shown the real one."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # as doctest and pickle ask for
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)
