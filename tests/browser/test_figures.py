"""A figure can be enlarged, panned and closed, by touch and by keyboard."""

from playwright.sync_api import expect
from reader import PATIENCE, PHONE, Reader

CHAPTER = "book/counting.html"


def drag_left(page):
    """Move a finger by 150 px, a little in each frame, and let go without a fling.

    A busy Chromium can lose the last of several moves that come within one frame.
    """
    session = page.context.new_cdp_session(page)

    def touch(kind, *points):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": list(points)})
        page.evaluate("new Promise(requestAnimationFrame)")

    touch("touchStart", {"x": 300, "y": 400})
    for x in range(290, 140, -10):
        touch("touchMove", {"x": x, "y": 400})
    touch("touchCancel")


def test_a_tap_enlarges_a_figure_and_a_drag_pans_it(browser, site):
    with browser.new_context(viewport=PHONE, has_touch=True, is_mobile=True) as context:
        context.set_default_timeout(PATIENCE)
        page = Reader(context.new_page()).open(site + CHAPTER)
        figure, dialog = page.locator("figure img").first, page.locator("dialog.enlarged")
        figure.tap()
        drawn_at = figure.evaluate("image => image.naturalWidth / 2")
        assert dialog.locator("img").bounding_box()["width"] >= drawn_at - 1 > PHONE["width"]

        drag_left(page)
        page.wait_for_function("document.querySelector('dialog.enlarged').scrollLeft > 50")
        dialog.tap()
        expect(dialog).to_have_count(0)


def test_the_keyboard_does_the_same(reader, site):
    reader.page.set_viewport_size(PHONE)
    page = reader.open(site + CHAPTER)
    button, dialog = page.locator("figure button.enlarge").first, page.locator("dialog.enlarged")
    button.press("Enter")
    expect(dialog).to_be_visible()
    page.keyboard.press("ArrowRight")
    page.wait_for_function("document.querySelector('dialog.enlarged').scrollLeft > 0")
    page.keyboard.press("Escape")
    expect(dialog).to_have_count(0)
    expect(button).to_be_focused()
    assert page.url == site + CHAPTER and not reader.noted
