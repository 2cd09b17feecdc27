"""Writes the descriptions into a folder; docs/api holds the published ones."""

import json
from pathlib import Path

import typer

from slapship.api.asyncapi import asyncapi
from slapship.api.messages import MESSAGES, json_schema
from slapship.api.openapi import openapi
from slapship.page.routes import ROUTES


def write(folder: Path) -> None:
    documents = {f"{name.lower()}.schema.json": json_schema(name) for name in MESSAGES}
    documents |= {"asyncapi.json": asyncapi(), "openapi.json": openapi(ROUTES)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in documents.items():
        (folder / name).write_text(json.dumps(document, indent=2) + "\n")


if __name__ == "__main__":
    typer.run(write)
