"""Logs on standard error: lines of text for a person, or JSON for a collector."""

import logging
import sys
from typing import NoReturn

from iasi_retrieval.jobs.reporting import one_line

_JSON_HANDLER = "json"


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        """A key or a file name must not be able to forge a line."""
        line, of_worker = one_line(super().formatMessage(record)), getattr(record, "traceback", None)
        return f"{line}\n{of_worker.rstrip()}" if of_worker else line


def start_logging(*, as_json: bool = False) -> None:
    """Our own news, and only the warnings of libraries."""
    handler = logging.StreamHandler()
    if as_json:
        from pythonjsonlogger.json import JsonFormatter

        names = {"levelname": "level", "exc_info": "traceback"}
        handler.name = _JSON_HANDLER
        handler.setFormatter(
            JsonFormatter("%(levelname)s %(message)s", rename_fields=names, timestamp="time")
        )
    else:
        handler.setFormatter(_TextFormatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(_writes_json())
    logging.getLogger("iasi_service").setLevel(logging.INFO)
    # It logs each retry many times a second. What does not pass reaches us as an exception.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


def fail(cause: str) -> NoReturn:
    """End the command with a last line."""
    if _writes_json():
        logging.getLogger(__name__).critical("%s", cause)
    else:
        print(f"error: {one_line(cause)}", file=sys.stderr)
    sys.exit(1)


def _writes_json() -> bool:
    return any(handler.name == _JSON_HANDLER for handler in logging.root.handlers)
