"""HTTP with time-outs, retries, a cache and resuming."""

import hashlib
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote_plus

import httpx
import pandas as pd

from pypsa_tcl import __version__
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import notice
from pypsa_tcl.tables.text import check_file_size

Parsed = TypeVar("Parsed")

# Our assumptions, except the longest wait, which is ENTSO-E's ban for asking too often.
ATTEMPTS = 5
LONGEST_WAIT_SECONDS = 600
REVISED_FOR = pd.Timedelta(days=14)
RECENT_KEPT_FOR = pd.Timedelta(hours=6)


@dataclass(frozen=True)
class Request:
    """`label` names it in messages and in the cache; its data end at `until` (naive UTC).

    `secrets` are query parameters that stay out of logs, errors and the cache.
    """

    label: str
    url: str
    parameters: Mapping[str, str] = field(default_factory=dict)
    until: pd.Timestamp | None = None
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False)

    def redacted(self, text: str) -> str:
        """A text without the secrets."""
        for secret in self.secrets.values():
            text = text.replace(secret, "***").replace(quote_plus(secret), "***")
        return text


class _TryAgain(Exception):
    """Holds the reason, and the seconds that the server asks us to wait, or None."""


@dataclass(frozen=True)
class Downloader:
    """Keeps each good reply in `cache`, so that a fetch that was cut short goes on from there."""

    client: httpx.Client
    cache: Path

    def get(self, request: Request, parse: Callable[[Path], Parsed]) -> Parsed | None:
        """The parsed reply, or None if the service has no such data."""
        address = f"{request.url} {sorted(request.parameters.items())}"
        digest = hashlib.sha256(address.encode()).hexdigest()[:16]
        path = self.cache / f"{re.sub(r'[^A-Za-z0-9]+', '-', request.label)}-{digest}"
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
            if not _is_fresh(path, request.until) and not self._download(request, path):
                return None
        except OSError as error:
            raise InputError(
                f"Cannot write to the cache {self.cache}: {error.strerror}. Choose another --cache."
            ) from error
        try:
            parsed = parse(path)
        except (ValueError, KeyError, TypeError) as error:
            fault = str(error) if isinstance(error, InputError) else repr(error)
        else:
            if parsed is None:
                path.unlink()
            return parsed
        path.unlink()
        raise _failure(request, f"the reply is not as documented ({fault[:300]})")

    def _download(self, request: Request, path: Path) -> bool:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                with _redacted_logs(request):
                    return self._attempt(request, path)
            except _TryAgain as refusal:
                reason, wait = refusal.args
            except (httpx.InvalidURL, httpx.UnsupportedProtocol):
                reason = f"{request.url!r} is not a web address"
                break
            except httpx.HTTPError as error:
                reason, wait = f"{type(error).__name__}: {error}", None
            wait = 2.0 ** (attempt - 1) if wait is None else wait
            if wait > LONGEST_WAIT_SECONDS:
                reason += f", and the service asks us to wait {wait / 60:.0f} minutes"
                break
            if attempt < ATTEMPTS:
                notice(request.redacted(f"{request.label}: {reason}. Retrying in {wait:.0f} s."))
                time.sleep(wait)
        raise _failure(request, reason)  # outside `except`, as httpx's errors hold the address

    def _attempt(self, request: Request, path: Path) -> bool:
        part, tag = path.with_suffix(".part"), path.with_suffix(".tag")
        headers = {"User-Agent": f"pypsa-tcl/{__version__}"}
        held = part.stat().st_size if part.exists() and tag.exists() else 0
        if held:
            headers |= {"Range": f"bytes={held}-", "If-Range": tag.read_text()}
        with self.client.stream(
            "GET",
            request.url,
            params={**request.parameters, **request.secrets},
            headers=headers,
            follow_redirects=not request.secrets,
        ) as reply:
            goes_on = reply.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            if reply.status_code in (206, 416) and not goes_on:
                tag.unlink(missing_ok=True)
                raise _TryAgain("the download could not be resumed", 0)
            if not _has_data(reply, request):
                return False
            if not goes_on:
                _remember_version(reply, tag)
            check_file_size(
                int(reply.headers.get("Content-Length", 0)), f"The reply to {request.label}"
            )
            with part.open("ab" if goes_on else "wb") as file:
                for chunk in reply.iter_bytes():
                    file.write(chunk)
                    check_file_size(file.tell(), f"The reply to {request.label}")
        tag.unlink(missing_ok=True)
        if not part.stat().st_size:
            part.unlink()
            return False
        part.replace(path)
        return True


def now() -> pd.Timestamp:
    """The time, as naive UTC."""
    return pd.Timestamp.now("UTC").tz_localize(None)


def _is_fresh(path: Path, until: pd.Timestamp | None) -> bool:
    """A reply is kept for good only if it was fetched after its data had settled."""
    if not path.exists():
        return False
    fetched = pd.Timestamp(path.stat().st_mtime, unit="s")
    is_settled = until is not None and fetched > until + REVISED_FOR
    return is_settled or now() - fetched < RECENT_KEPT_FOR


def _has_data(reply: httpx.Response, request: Request) -> bool:
    status = f"HTTP {reply.status_code} {reply.reason_phrase}"
    if reply.status_code in (408, 429) or reply.is_server_error:
        raise _TryAgain(status, _seconds_to_wait(reply.headers.get("Retry-After", "")))
    if reply.status_code in (200, 206, 204, 404):
        return reply.status_code in (200, 206)
    body = request.redacted(next(reply.iter_bytes(5000), b"").decode(errors="replace"))
    if "No matching data found" in body:  # ENTSO-E
        return False
    if reply.status_code in (401, 403) and request.secrets:
        raise InputError(f"{request.label}: {status}. The service refuses the key; check it.")
    said = " ".join(re.sub(r"<[^>]*>", " ", body).split())
    raise _failure(request, f"{status} {said[:300]}".strip())


def _seconds_to_wait(retry_after: str) -> float | None:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except ValueError:
        return None


def _remember_version(reply: httpx.Response, tag: Path) -> None:
    """Resuming is safe only for an unchanged file that was sent as it is stored."""
    version = reply.headers.get("ETag") or reply.headers.get("Last-Modified")
    if version and "Content-Encoding" not in reply.headers:
        tag.write_text(version)
    else:
        tag.unlink(missing_ok=True)


def _failure(request: Request, reason: str) -> InputError:
    return InputError(
        request.redacted(
            f"Cannot fetch {request.label}: {reason}. Try again later; what has arrived is kept "
            "in the cache. Or leave this service out of --sources."
        )
    )


@contextmanager
def _redacted_logs(request: Request) -> Iterator[None]:
    """httpx logs each address, query and all."""

    def redact(record: logging.LogRecord) -> bool:
        record.msg, record.args = request.redacted(record.getMessage()), ()
        return True

    logging.getLogger("httpx").addFilter(redact)
    try:
        yield
    finally:
        logging.getLogger("httpx").removeFilter(redact)
