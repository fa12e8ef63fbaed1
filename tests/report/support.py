"""Runs of every kind, and readers of the three media that share no code with the renderers."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
from markdown_it import MarkdownIt

from labacq.readings import Block, Event, Flag, InstrumentInfo
from labacq.report.composing import compose
from labacq.report.media.html import to_html
from labacq.runs.run import Run

EXAMPLES = Path(__file__).parents[2] / "examples"
SECOND = 10**9
START = 1_700_000_000 * SECOND  # 2023-11-14 22:13:20 UTC

MARKUP = (
    r"""<script>alert(1)</script> </style> <img src=x> &amp; "q" 'a' **b** _c_ `d` [e](f) ~~g~~ """
    r"| # \input{secret} \end{document} $x^{$ 50% a_b ^^5c -- Ω θ µ é ß ² 中"
)


def meter(name="DMM", **accuracy):
    accuracy = accuracy or {"accuracy": "0.5% + 3d"}
    return InstrumentInfo("", name, name, accuracy=accuracy)


def block(values, flags=0, function="dcv", unit="V", start=0, step=SECOND, resolution=0.01):
    times = START + start * SECOND + step * np.arange(len(values))
    return Block.of(values, function, unit, np.nan, resolution, flags, times)


def stored(store, blocks, *, info=None, events=(), status="complete", **details):
    """A run of `blocks`, which maps each channel to its blocks."""
    channels = {name: info or meter() for name in blocks}
    writer = store.create_run(channels, started_ns=START, **details)
    for name, own in blocks.items():
        for each in own:
            writer.extend(name, each)
    for event in events:
        writer.add_event(event)
    writer.close(status)
    return Run(store.run(writer.uid))


def troubled(store):
    """Overloads, a held reading, a turn of the dial, a gap and an outage."""
    values = 5 + 0.01 * (np.arange(40) % 3)
    flags = np.zeros(40, int)
    values[10:13], flags[10:13], flags[20] = np.nan, Flag.OVERLOAD, Flag.HOLD
    blocks = [
        block(values[:12], flags[:12]),
        block(values[12:], flags[12:], start=12),
        block([99.0, 101.0], function="res", unit="ohm", start=200),
    ]
    events = [
        Event(START + 5 * SECOND, "gap", "no reply in time", "V"),
        Event(START + 60 * SECOND, "outage", "the port is gone", "V"),
        Event(START + 185 * SECOND, "restored", "DMM is back", "V", {"seconds": 125.0}),
    ]
    return stored(store, {"V": blocks}, events=events, status="interrupted")


def marked_up(store):
    """`MARKUP` wherever a user or an instrument can put text."""
    info = InstrumentInfo(
        "",
        MARKUP,
        MARKUP,
        MARKUP,
        MARKUP,
        settings={"mode": MARKUP},
        accuracy={"accuracy": "1%"},
    )
    return stored(
        store,
        {MARKUP: [block([1.0, 1.1, np.nan, 1.2])]},
        info=info,
        events=[Event(START, "gap", MARKUP, MARKUP)],
        name=MARKUP,
        note=MARKUP,
        conditions={MARKUP: MARKUP},
        experiment=f"# {MARKUP}\n```\n\\end{{filetext}}\n</pre>",
    )


class Page(HTMLParser):
    """The tags, the text and the tables' rows of an HTML page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self._pieces, self._open = [], [], [], ""
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
        if tag in ("td", "th", "style", "title", "nav"):
            self._open = tag
        self._pieces.append("" if tag == "strong" else " ")

    def handle_endtag(self, tag):
        if tag == self._open:
            self._open = ""

    def handle_data(self, data):
        if self._open in ("td", "th"):
            self.rows[-1][-1] += data.strip()
        if self._open in ("", "td", "th"):
            self._pieces.append(data)

    def named(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]

    def row(self, *start):
        return next(row for row in self.rows if tuple(row[: len(start)]) == start)


def markdown_page(text):
    return Page(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text))


def latex_body(text):
    return text.partition("\\begin{document}")[2]


def latex_commands(text):
    return set(re.findall(r"\\([A-Za-z]+|.)", text))


def texts_of(figure):
    """All that a figure says, its ticks included."""
    from matplotlib.text import Text

    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


OHM = (
    "U (V);I (mA)\n1,02;4,65\n2,01;9,12\n3,00;13,66\n4,03;18,30\n5,01;22,8\n6,02;27,4\n7,00;31,8\n"
    "8,04;36,6\n"
)
OHM_FLAGS = ("--x", "I", "--y", "U", "--accuracy", "U=0.5% + 3d", "--accuracy", "I=1% + 3d")


def html_report(result):
    return to_html(compose(result))
