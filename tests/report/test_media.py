"""Users' text stays text in every medium."""

import base64
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labacq.report.composing import compose
from labacq.report.document import (
    Amount,
    Bullets,
    Cell,
    Document,
    Listing,
    Paragraph,
    Section,
    Table,
    one_line,
)
from labacq.report.media.html import to_html
from labacq.report.media.latex import to_latex
from labacq.report.media.latex_text import escape
from labacq.report.media.markdown import to_markdown
from labacq.report.tables import most_relevant, table
from tests.report.support import (
    MARKUP,
    Page,
    html_report,
    latex_body,
    latex_commands,
    markdown_page,
    marked_up,
    troubled,
)


def document_of(*parts, footer=""):
    return Document("T", "S", footer, [], [Section("One", parts)])


def file_of(plot):
    return "figure"


def test_the_page_needs_nothing_else_and_obeys_no_text(store):
    html = html_report(marked_up(store))
    page = Page(html)
    assert page.text.count(MARKUP) >= 15
    assert not page.named("script")
    assert len(page.named("style")) == len(page.named("pre")) == len(page.named("img")) == 1
    links = [each[key] for _, each in page.tags for key in ("src", "href") if key in each]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import", html)
    assert base64.b64decode(page.named("img")[0]["src"].partition(",")[2]).endswith(b"</svg>\n")


def test_the_footer_cannot_leave_its_string():
    html = to_html(document_of(footer='"; } </style><b>'))
    assert not Page(html).named("b")
    assert re.search(r'@bottom-left \{ content: "[\w\\ ]*"; \} \}\n</style>', html)


@pytest.mark.parametrize("make", [troubled, marked_up])
def test_markdown_says_what_the_page_says(store, make):
    document = compose(make(store))
    page, markdown = Page(to_html(document)), markdown_page(to_markdown(document, file_of))
    assert markdown.rows == page.rows
    assert markdown.text.replace(":", "") == page.text.replace(":", "")
    assert len(markdown.named("img")) == len(page.named("img"))
    assert not markdown.named("script") and not markdown.named("a")


@given(st.text("a1 \n-+=:.)(_*`~|\\<>&;#![]{}$^@\"'θ", min_size=1, max_size=12))
def test_any_text_survives_markdown(text):
    shown = " ".join(text.split())
    parts = Paragraph(text), Bullets([text]), Table(["h"], [[text], [Cell(text, True)]], "w")
    page = markdown_page(to_markdown(document_of(*parts), file_of))
    assert page.text == " ".join(f"T S 1 One {shown} {shown} h {shown} {shown}".split())


def test_latex_is_ascii_and_has_no_command_from_the_user(store):
    body = latex_body(to_latex(compose(marked_up(store)), file_of))
    assert body.isascii()
    assert "input" not in latex_commands(body)
    assert body.count(r"\end{document}") == body.count(r"\end{filetext}") == 1
    assert not re.search(r"(?<!\\)[%$#^_]", body)


@given(st.text())
def test_any_text_is_balanced_ascii_in_latex(text):
    bare = re.sub(r"\\.", "", escape(one_line(text)))
    assert bare.isascii() and bare.isprintable()
    assert not set(bare) & set("%$#&^_~")
    assert bare.count("{") == bare.count("}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\input{a}", r"\textbackslash{}input\{a\}"),
        ("5 % a_b", r"5 \% a\_b"),
        ("\N{OHM SIGN}Ωθ", r"\ensuremath{\Omega}\ensuremath{\Omega}\ensuremath{\theta}"),
        ("µs²", r"\textmu{}s\textsuperscript{2}"),
        ("Šta\u0308rke ß", r"\v{S}t\"{a}rke \ss{}"),
        ("--k", "-{}-k"),
        ("中", "{[}U+4E2D{]}"),
    ],
)
def test_latex_spellings(text, expected):
    assert escape(text) == expected


def test_latex_sets_amounts_with_siunitx_where_it_can():
    rows = [[Amount(254.26, 0.24, "ohm")], [Amount(1, float("inf"), "V")]]
    body = latex_body(to_latex(document_of(Table(["R"], rows, "l")), file_of))
    assert r"\qty{254.26 \pm 0.24}{\ohm} \\" in body
    assert r"(1 \ensuremath{\pm} inf) V \\" in body


def test_invisible_and_endless_text_is_made_plain():
    assert one_line("a\x1b[2J\u202eb\n c\udc80") == "a[U+001B][2J[U+202E]b c[U+DC80]"
    assert one_line("x" * 12, 10) == "xxxxxxxxxx… (2 more characters)"
    assert Listing("a\x00\r\n\tb\n").lines() == ["a[U+0000]", "    b"]


def test_a_wide_table_is_split_and_repeats_its_keys():
    header = ["Point", *"abcdefg", "empty"]
    parts = list(table(header, [["1", *["x" * 25] * 7, ""]], "r" * 9))
    assert [part.header for part in parts] == [["Point", *each] for each in ("abc", "def", "g")]


def test_the_rows_that_matter_are_chosen_before_the_ends():
    assert most_relevant(range(100), 5, lambda n: n == 40) == [0, 1, 40, 98, 99]
