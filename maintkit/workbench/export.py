"""An executed notebook as one HTML file that needs no network: no scripts, and mathematics as MathML."""

from pathlib import Path
from typing import Any

import nbformat
from jinja2 import DictLoader
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from maintkit.workbench.files import write_text

_TEMPLATE = """{% extends 'index.html.j2' %}
{% block html_head_js %}{% endblock %}
{% block jupyter_widgets %}{% endblock %}
{% block html_head_js_mathjax %}{% endblock %}
{% block input_group %}
{% set tags = cell.metadata.get("tags", []) %}
{% set inputs = "parameters" in tags or "injected-parameters" in tags %}
<details class="code" {{ "open" if inputs }}><summary>{{ "parameters" if inputs else "code" }}</summary>
{{ super() }}
</details>
{% endblock %}
{% block html_head_js_mermaidjs %}
<style>
main { max-width: 62rem; margin: auto }
details.code summary { color: #666; cursor: pointer; font: 12px sans-serif }
math[display=block] { margin: 1em 0 }
.jp-RenderedHTMLCommon table { table-layout: auto; margin-left: 0 }
.jp-RenderedHTMLCommon td { max-width: 26rem }
</style>
{% endblock %}
"""


class _MathMLRenderer(IPythonRenderer):
    def block_math(self, body: str) -> str:
        return convert(body, display="block")

    def inline_math(self, body: str) -> str:
        return convert(body)


class _Exporter(HTMLExporter):
    def markdown2html(self, source: str) -> Any:
        return MarkdownWithMath(renderer=_MathMLRenderer(escape=False, exclude_anchor_links=True)).render(
            source
        )


def write_html(notebook: Path, target: Path, *, show_code: bool = True) -> None:
    exporter = _Exporter(
        extra_loaders=[DictLoader({"offline.html.j2": _TEMPLATE})],
        template_file="offline.html.j2",
        exclude_input=not show_code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    document = nbformat.read(notebook, 4)
    page, _ = exporter.from_notebook_node(document, resources={"metadata": {"name": notebook.stem}})
    write_text(target, page)
