"""The web server: Streamlit with fixed options, behind the guard, plus the few routes that pages need."""

import re
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit

import streamlit as st
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, RedirectResponse, Response
from starlette.routing import Route

from dashboards.display import style
from dashboards.display.markup import HOME
from dashboards.web.guard import OwnPagesOnly, is_loopback

OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,  # printing it looks up the machine's public address
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,  # a full collection after every refresh costs more than the refresh
    "server.baseUrlPath": "",
    "server.enableAgentApi": False,
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "theme.base": "light",
    "theme.backgroundColor": style.GROUND,
    "theme.baseFontSize": 14,
    "theme.baseRadius": "2px",
    "theme.borderColor": style.RULE,
    "theme.primaryColor": style.INK,
    "theme.secondaryBackgroundColor": style.FIELD,
    "theme.showWidgetBorder": True,
    "theme.textColor": style.INK,
}


async def _plotly(request: Request) -> Response:
    script = str(files("plotly") / "package_data" / "plotly.min.js")
    return FileResponse(script, media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})


async def _home(request: Request) -> Response:
    """Streamlit serves its default page at the bare address alone, and not under the page's own name."""
    return RedirectResponse(f"/?{request.url.query}".removesuffix("?"))


def _remember(cookie: str, secure: bool) -> Route:
    """Keeps the sign-in over a reload, in a cookie that scripts cannot read. An empty body forgets it."""

    async def remember(request: Request) -> Response:
        if not re.fullmatch(r"\d{1,3}", request.headers.get("content-length", "")):
            return Response(status_code=413)
        token, response = (await request.body()).decode("ascii", "replace"), Response(status_code=204)
        if re.fullmatch(r"[\w.~-]+", token):
            response.set_cookie(cookie, token, httponly=True, samesite="strict", secure=secure)
        else:
            response.delete_cookie(cookie)
        return response

    return Route("/remember", remember, methods=["POST"])


def serve(api_url: str, host: str, port: int, tls_cert: Path | None, tls_key: Path | None) -> None:
    """Block until the process is told to stop."""
    api_host = urlsplit(api_url).hostname
    shares_certificate = tls_cert is not None and (is_loopback(api_host) or api_host == host)
    cookie = f"slurry_twin_{port}"  # browsers share cookies between the ports of a host
    app = st.App(
        Path(__file__).parents[1] / "app.py",
        secrets={
            "dashboard": {
                "api_url": api_url,
                "api_certificate": str(tls_cert) if shares_certificate else "",
                "cookie": cookie,
            }
        },
        routes=[
            Route("/plotly.min.js", _plotly),
            *(Route(path, _home) for path in (f"/{HOME}", f"/{HOME}/")),
            _remember(cookie, secure=tls_cert is not None),
        ],
        middleware=[Middleware(OwnPagesOnly, loopback=is_loopback(host))],
    )
    tls = {"server.sslCertFile": str(tls_cert), "server.sslKeyFile": str(tls_key)} if tls_cert else {}
    app.run(config={**OPTIONS, **tls, "server.address": host, "server.port": port})
