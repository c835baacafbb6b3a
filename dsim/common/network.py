"""What inputs and outputs share when they are remote: secrets in addresses, and faults."""

import re

# By name, since each storage library has its own, and most are optional.
_BROKEN_LINKS = (
    "Connection",
    "Timeout",
    "Disconnected",
    "IncompleteRead",
    "HTTPClientError",
    "ClientPayloadError",
    "ResponseParserError",
)
_BUSY_STATUSES = {408, 429, 500, 502, 503, 504}
_BUSY_CODES = {"SlowDown", "RequestTimeout", "InternalError", "ServiceUnavailable"}

_PASSWORD = r"(?<=://)[^/\s@]*:[^\s@]*@"
# Any query may be a signature, but for dsim's own to PVGIS, which users need to fetch by hand.
_QUERY = r"(?<=[^\s?])(?<!/seriescalc)\?[^\s\"']*=[^\s\"']*"
_SECRETS = re.compile(f"{_PASSWORD}|{_QUERY}")


def redact(text: str) -> str:
    """Text without the passwords and signed queries of any URLs in it."""
    return _SECRETS.sub("", text) if "://" in text else text


def is_transient(error: BaseException) -> bool:
    """Whether trying again could help: never after a refusal, bad input or a full disk."""
    names = " ".join(kind.__name__ for kind in type(error).__mro__)
    if any(word in names for word in _BROKEN_LINKS):
        return True
    # s3fs raises an OSError, and only its cause holds what the server said.
    if isinstance(reply := getattr(error.__cause__ or error, "response", None), dict):
        status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
        return status in _BUSY_STATUSES or reply.get("Error", {}).get("Code") in _BUSY_CODES
    return False
