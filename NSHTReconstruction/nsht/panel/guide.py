"""The manual, in a window. It comes with the module, so it needs no network."""

import re
from pathlib import Path
from typing import Any

from nsht.errors import NSHTError
from nsht.panel.toolkit import _, qt

_MODULE = Path(__file__).resolve().parents[2]
# Where CMake installs the manual, and where a checkout has it.
_FOLDERS = (_MODULE / "Resources" / "NSHTGuide" / "Docs", _MODULE.parent / "Docs")
FIRST_PAGE = "module.md"
_WIDTH, _HEIGHT, _PICTURE_WIDTH = 860, 640, 780


class Guide:
    """``page`` is the Markdown file in ``browser``; links lead to the manual's other pages."""

    def __init__(self, parent: Any) -> None:
        folder = next((each for each in _FOLDERS if (each / FIRST_PAGE).is_file()), None)
        if folder is None:
            raise NSHTError(_("The guide is not installed. It is Docs/module.md in the source."))
        self.page = self._first = folder / FIRST_PAGE
        self.window = qt.QDialog(parent)
        self.window.setWindowTitle(_("NSHT Reconstruction: guide"))
        self.window.resize(_WIDTH, _HEIGHT)
        self.browser, start = qt.QTextBrowser(), qt.QPushButton(_("First page"))
        self.browser.setOpenLinks(False)
        self.browser.anchorClicked.connect(lambda url: self.follow(url.toString()))
        start.clicked.connect(lambda: self._open(self._first))
        layout = qt.QVBoxLayout(self.window)
        layout.addWidget(self.browser)
        layout.addWidget(start)
        self._open(self.page)

    def follow(self, link: str) -> None:
        name, _mark, heading = link.partition("#")
        target = self.page.parent / name if name else self.page
        if "://" in link:
            qt.QDesktopServices.openUrl(qt.QUrl(link))
        elif target.suffix == ".md" and target.is_file():
            self._open(target)
            self.browser.scrollToAnchor(heading)

    def _open(self, page: Path) -> None:
        self.page, document = page, qt.QTextDocument()
        document.setMarkdown(page.read_text("utf-8"))
        html = re.sub(r'<img src="([^"]+)"', self._fitted_picture, document.toHtml())
        # Qt 5 gives a whole list item the weight of its first word.
        html = re.sub(r'(<li style="[^"]*?)font-weight:\d+;', r"\1", html)
        self.browser.setHtml(re.sub(r"(<h\d[^>]*>)(.*?)(?=</h\d>)", _anchored, html))

    def _fitted_picture(self, tag: re.Match[str]) -> str:
        """Scaled here, since the browser would just drop pixels."""
        path = (self.page.parent / tag[1]).resolve()
        picture, url = qt.QImage(str(path)), qt.QUrl(f"picture:{path.name}")
        if picture.width() > _PICTURE_WIDTH:
            picture = picture.scaledToWidth(_PICTURE_WIDTH, qt.Qt.SmoothTransformation)
        self.browser.property("document").addResource(qt.QTextDocument.ImageResource, url, picture)
        return f'<img src="{url.toString()}"'


def _anchored(heading: re.Match[str]) -> str:
    """Qt gives headings no anchors. These are named as code hosts name them."""
    words = re.sub(r"<[^>]*>|[^\w -]", "", heading[2]).lower().split()
    return f'{heading[1]}<a name="{"-".join(words)}"></a>{heading[2]}'


_shown: list[Guide] = []


def show_guide(parent: Any) -> Guide:
    """Open the guide over the window of the widget ``parent``, in place of an earlier one."""
    while _shown:
        _shown.pop().window.deleteLater()
    _shown.append(guide := Guide(parent.window()))
    guide.window.show()
    return guide
