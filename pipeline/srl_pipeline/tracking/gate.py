"""The only way from a port to MLflow's server, which listens on a socket in a private folder.

Every address must begin with a token. Unlike a cookie, a browser does not send that to other users' ports on the same
host, nor add it to a request that another page makes.
"""

import contextlib
import secrets
import socket
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from aiohttp import ClientError, ClientSession, ClientTimeout, DummyCookieJar, UnixConnector, web
from yarl import URL

REFUSAL = "Open the whole link that `srl ui` printed. It is new each time that command starts.\n"
OF_ONE_CONNECTION = {"connection", "expect", "keep-alive", "transfer-encoding", "upgrade"}


@contextlib.asynccontextmanager
async def gate(listener: socket.socket, private: Path) -> AsyncIterator[str]:
    """Pass on the requests that carry a new token, and give that token."""
    token = secrets.token_hex(16)
    session = ClientSession(
        connector=UnixConnector(str(private), force_close=True),
        cookie_jar=DummyCookieJar(),
        timeout=ClientTimeout(),
        auto_decompress=False,
    )

    async def handle(request: web.BaseRequest) -> web.StreamResponse:
        given, slash, rest = request.raw_path.removeprefix("/").partition("/")
        if not (given.isascii() and secrets.compare_digest(given, token)):
            return web.Response(status=403, text=REFUSAL)
        if not slash:  # MLflow's pages name their parts by relative addresses
            return web.Response(status=302, headers={"Location": f"/{token}/"})
        return await _forward(session, request, rest)

    runner = web.ServerRunner(web.Server(handle, access_log=None, auto_decompress=False), shutdown_timeout=1)
    async with session:
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield token
        finally:
            await runner.cleanup()


async def _forward(session: ClientSession, request: web.BaseRequest, rest: str) -> web.StreamResponse:
    address = URL(f"http://localhost/{rest}", encoded=True)
    body = request.content if request.body_exists else None
    response = web.StreamResponse(status=502)
    with contextlib.suppress(ClientError, ConnectionError):  # the browser has moved on, or MLflow has stopped
        async with session.request(
            request.method, address, headers=_passed(request.headers), data=body, allow_redirects=False
        ) as answer:
            response.set_status(answer.status)
            response.headers.extend(_passed(answer.headers))
            response.headers["Referrer-Policy"] = "same-origin"  # or a link to elsewhere might tell the token
            await response.prepare(request)
            async for piece in answer.content.iter_any():
                await response.write(piece)
    return response


def _passed(headers: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers.items() if name.lower() not in OF_ONE_CONNECTION]
