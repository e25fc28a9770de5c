"""Writes the comparison as one HTML file that needs no network."""

import base64
from dataclasses import dataclass
from pathlib import Path

import jinja2

from tools.common import ROOT, write_if_changed
from tools.measure import plots
from tools.measure.arena import Result
from tools.measure.frames import FrameSection
from tools.traces.rep import Trace


@dataclass(frozen=True)
class Section:
    trace: Trace
    results: list[Result]
    rows: list[list[str]]
    advice: str


def data_url(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()


def write_page(path: Path, template: str, **values: object) -> None:
    loader = jinja2.FileSystemLoader(ROOT / "tools/measure")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["data_url"] = data_url
    write_if_changed(path, environment.get_template(template).render(plots=plots, **values))


def write_report(path: Path, sections: list[Section], frame_sections: list[FrameSection]) -> None:
    write_page(path, "report.html.j2", sections=sections, frame_sections=frame_sections)
