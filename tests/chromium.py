"""Headless Chromium, which the tests keep off the network."""

import shutil
import subprocess
from pathlib import Path

from tests.support import skip_unless

_UNWANTED_FEATURES = [
    # Each window would load its address bar's pop-ups and a spare process: a second of CPU time.
    "WebUIOmniboxPopup",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxFullPopup",
    "PreloadTopChromeWebUI",
    "InitialWebUI",
    "WebUIReloadButton",
    "SpareRendererForSitePerProcess",
    # This list replaces Playwright's own, which turns off these. Most of them use the network.
    "AimEnabled",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable",
    "HttpsUpgrades",
    "LensOverlay",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PaintHolding",
    "PreconnectToSearch",
]
FLAGS = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    f"--disable-features={','.join(_UNWANTED_FEATURES)}",
]


def program():
    """Chromium's path. Without one the test is skipped."""
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    skip_unless(found, "Chromium is not on PATH")
    return found


def print_to_pdf(page):
    """Print an HTML file on US Letter, which is shorter than A4, and give the PDF's path."""
    pdf = Path(page).with_suffix(".pdf")
    files = [f"--user-data-dir={Path('profile').resolve()}", f"--print-to-pdf={pdf}", page]
    command = [program(), "--headless", "--no-sandbox", *FLAGS, *files]
    subprocess.run(command, capture_output=True, check=True)
    return pdf
