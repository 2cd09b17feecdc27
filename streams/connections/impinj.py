"""An Impinj R700's HTTP stream: a JSON event on each line, and a blank line as its keep-alive."""

from base64 import b64encode
from urllib.parse import urlsplit

import aiohttp

from streams.connections.link import Link, LinkDown, Received, password, silent, tls
from streams.feeds.limits import MB

_PATH = "/api/v1/data/stream"
_LONGEST_LINE = MB


async def follow(link: Link) -> None:
    connection = link.connection
    url = urlsplit(connection.url or "")
    address = (url if url.path.strip("/") else url._replace(path=_PATH)).geturl()
    login = b64encode(f"{connection.username}:{password(connection) or ''}".encode()).decode()
    headers = {"Authorization": f"Basic {login}"} if connection.username else {}
    timeout = aiohttp.ClientTimeout(connect=link.silence, sock_read=link.silence)
    trust = tls(connection) if url.scheme == "https" else True
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout, headers=headers) as session,
            session.get(address, ssl=trust, allow_redirects=False) as response,
        ):
            if response.status != 200:
                hint = "; check username and password_env" if response.status in (401, 403) else ""
                raise LinkDown(f"the reader answered {response.status}{hint}")
            link.connected()
            await _forward(response.content, link)
    except TimeoutError:
        raise silent(connection) from None
    except aiohttp.ClientError as error:
        raise LinkDown(str(error) or type(error).__name__) from None


async def _forward(stream: aiohttp.StreamReader, link: Link) -> None:
    unfinished = b""
    async for chunk in stream.iter_any():
        lines, ended, unfinished = (unfinished + chunk).rpartition(b"\n")
        if ended:
            link.outbox.put(Received(lines, link.origin, lines=True))
        if len(unfinished) > _LONGEST_LINE:
            raise LinkDown("it sent a line of more than 1 MB, so it is not an event stream")
        await link.outbox.room()
    if unfinished.strip():
        link.outbox.put(Received(unfinished, link.origin, lines=True))
    raise LinkDown("the reader ended the stream")
