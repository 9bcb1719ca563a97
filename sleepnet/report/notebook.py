"""How a hypnogram shows itself in a notebook."""

from base64 import b64encode

from sleepnet.analysis.summary import summarize
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.report.hypnogram_plots import hypnogram_figure
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg


def hypnogram_html(hypnogram: Hypnogram) -> str:
    """The plot is an image, because notebooks that are not yet trusted drop inline SVG."""
    if not len(hypnogram):
        return "<p>An empty hypnogram</p>"
    svg = figure_svg(hypnogram_figure(hypnogram))
    return render_page(
        "notebook_hypnogram.html",
        hypnogram=hypnogram,
        summary=summarize(hypnogram),
        image=b64encode(svg.encode()).decode(),
    )
