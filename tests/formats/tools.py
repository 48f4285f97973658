import os
import shutil

import pytest


def program(name):
    """The path of a program that a test needs. Servers are often outside a user's PATH."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            f"needs {name}, which .ci/run installs"
        )
    return found
