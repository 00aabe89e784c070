"""The application."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.types import ASGIApp

from crossfix_service import stateless
from crossfix_service.api import events, feeds, ingestion, maps, networks, openapi, operations, results
from crossfix_service.api.access import Access
from crossfix_service.api.backend import Backend
from crossfix_service.api.gate import Gate
from crossfix_service.api.problems import handle_problems
from crossfix_service.console import add_pages


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return self.openapi_schema or openapi.complete(super().openapi())

    def build_middleware_stack(self) -> ASGIApp:
        """The gate takes the place of the framework's last resort, so a batch passes through nothing else."""
        last_resort, backend = super().build_middleware_stack(), self.state.backend
        assert isinstance(last_resort, ServerErrorMiddleware)
        gate = Gate(last_resort.app, self.state.access, backend.metrics, backend.intake)
        if not backend.config.allowed_origins:
            return gate
        # Outside the gate: a preflight has no key, and a page may read why it was refused.
        return CORSMiddleware(
            gate,
            allow_origins=backend.config.allowed_origins,
            allow_methods=("GET", "HEAD", "POST", "PUT", "DELETE"),
            allow_headers=("Authorization", "X-API-Key", "Idempotency-Key", "If-None-Match", "Last-Event-ID"),
            expose_headers=("ETag", "Retry-After"),
        )


def create_app(backend: Backend) -> FastAPI:
    app = _App(
        title="crossfix",
        summary="Streaming fusion for bearing-only sensors, with their biases estimated as it runs.",
        version=version("crossfix"),
        servers=[{"url": "."}],  # beside the document, so that a proxy's path prefix is kept
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend, app.state.access = backend, Access(backend.store, backend.config.allowed_origins)
    handle_problems(app)
    app.include_router(ingestion.router)
    app.include_router(results.router)
    app.include_router(events.router)
    app.include_router(feeds.router)
    app.include_router(networks.router)
    app.include_router(stateless.router)
    app.include_router(maps.router)
    app.include_router(operations.router)
    add_pages(app)
    return app
