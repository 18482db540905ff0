"""`make lab` as a new reader meets it, and `make lab-sources` as an author does."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import pytest
from playwright.sync_api import expect
from reader import PATIENCE

from booktools.copies import START, inspect
from booktools.environment import ROOT

CHAPTER = "01-counting.ipynb"
MARKUP = re.compile(r"\{(glue|eq|ref|numref|cite|term)[\w:]*\}|:::|\$|\*\*|\]\(|\)=")
WITHOUT_MATHS = """cells => cells.map(cell => {
  const copy = cell.cloneNode(true);
  copy.querySelectorAll("mjx-container").forEach(formula => formula.remove());
  return copy.textContent;
})"""


@contextmanager
def jupyterlab(target, project):
    """The address of JupyterLab, started in a copy of the project because it saves by itself."""
    for folder in ("book", "booktools", "sparselib", "_build/notebooks"):
        shutil.copytree(ROOT / folder, project / folder)
    for file in ("Makefile", "_config.yml", "_toc.yml", "requirements.txt"):
        shutil.copy(ROOT / file, project)
    inherited = ("MAKE", "PYTEST_", "PYTHONPATH", "JUPYTER")
    env = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        env[name] = str(project / name)  # none of the developer's own settings
    options = "--no-browser --ip=127.0.0.1 --port=0" + " --allow-root" * (os.geteuid() == 0)
    command = ["make", target, f"VENV={sys.prefix}", "-o", f"{sys.prefix}/.ready"]
    log = project / "log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, f"ARGS={options}"],
            cwd=project,
            env=env,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        # The server logs its address, then writes the record read below, and then logs this.
        while "To access the server" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            assert "Building" not in log.read_text(), "the book is out of date: run `make book`"
            time.sleep(0.2)
        (record,) = (project / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        info = json.loads(record.read_text())
        yield f"{info['url']}?token={info['token']}"
    finally:
        if server.poll() is None:
            # Asked to stop while a kernel starts, it can hang. Its kernels exit with it.
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()


@pytest.fixture
def page(reader, tmp_path):
    with jupyterlab("lab", tmp_path) as address:
        yield reader.open(address)
        assert not [fault for fault in reader.noted if fault.startswith("network")]


def in_front(page, name):
    """Wait until the named notebook is the one shown, and return it."""
    tab = page.locator("#jp-main-dock-panel .lm-TabBar-tab.lm-mod-current")
    expect(tab).to_have_text(name)
    return page.locator(f".jp-NotebookPanel[aria-labelledby='{tab.get_attribute('id')}']")


def choose(page, menu, command):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(f".lm-Menu [data-command='{command}']").click()


def scroll_to(target):
    """JupyterLab draws a cell only once it is near the screen, and its neighbours then move."""
    deadline = time.monotonic() + PATIENCE / 1000
    for _ in range(3):
        while True:
            target.evaluate("e => e.closest('.jp-Cell').scrollIntoView({block: 'center'})")
            target.page.wait_for_timeout(300)
            if target.is_visible():
                break
            assert time.monotonic() < deadline, "it never came into view"
    return target


def open_chapter(page):
    in_front(page, START).locator(f"a[href*='{CHAPTER}']").click()
    notebook = in_front(page, CHAPTER)
    # Until this notebook names its kernel, "Idle" may be left over from the one before.
    expect(notebook.locator(".jp-Toolbar-kernelName")).to_contain_text("Python")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
    return notebook


def test_reading_a_chapter(page, tmp_path):
    notebook = open_chapter(page)
    path = tmp_path / "notebooks" / CHAPTER
    written = [c for c in nbformat.read(path, as_version=4).cells if c.cell_type == "markdown"]
    rendered = notebook.locator(".jp-MarkdownCell .jp-RenderedMarkdown")
    expect(rendered).to_have_count(len(written))
    expect(rendered.filter(has_text="$")).to_have_count(0)  # until MathJax is done
    assert not [text for text in rendered.evaluate_all(WITHOUT_MATHS) if MARKUP.search(text)]
    expect(notebook.locator("mjx-merror")).to_have_count(0)
    expect(notebook.locator(".jp-OutputArea img").first).to_have_attribute(
        "src", re.compile("^data")
    )
    expect(page.locator("#jp-main-statusbar [title^='Notebook trusted']")).to_be_attached()

    heading = notebook.locator(
        ".jp-MarkdownCell", has=page.locator("h4", has_text="Solution")
    ).first
    text, code = (heading.locator(f"xpath=following-sibling::*[{n}]") for n in (1, 2))
    button = scroll_to(heading.locator(".jp-collapseHeadingButton"))
    expect(text).to_be_hidden()
    expect(code).to_be_hidden()
    button.click()
    expect(text).to_be_visible()
    expect(scroll_to(code.locator(".jp-OutputArea-output").first)).to_contain_text(
        re.compile(r"\d")
    )

    modified = path.stat().st_mtime_ns
    choose(page, "File", "docmanager:save")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Saving completed")
    assert path.stat().st_mtime_ns > modified and not inspect(path).edited

    for _ in range(2):  # the second time, the address does not change
        scroll_to(notebook.locator("a[href$='works-cited']").first).click()
        expect(notebook.locator("h2", has_text="Works cited")).to_be_in_viewport()
    link = notebook.locator("a[href*='glossary.ipynb'][href*='term-support']").first
    scroll_to(link).click()
    term = in_front(page, "glossary.ipynb").locator("strong", has_text=re.compile("^support$"))
    expect(term.first).to_be_in_viewport()


def test_run_all_with_a_false_check(page, tmp_path):
    path = tmp_path / "notebooks" / CHAPTER
    mine = nbformat.read(path, as_version=4)
    last = "from sparselib.notebook import check\ncheck(False, 'all ' + 'is well')"
    mine.cells.append(nbformat.v4.new_code_cell(last))
    nbformat.write(mine, path)
    notebook = open_chapter(page)
    choose(page, "Run", "runmenu:run-all")

    # Jupyter stops at an error, so the note appears only if every cell before it ran.
    note = notebook.get_by_text("Note: with the default parameters, all is well")
    error = page.locator("[data-mime-type='application/vnd.jupyter.stderr']", has_text="Error")
    expect(note.or_(error).first).to_be_attached()
    assert error.all_text_contents() == []
    solutions = notebook.locator(".jp-MarkdownCell", has=page.locator("h4", has_text="Solution"))
    scroll_to(solutions.first.locator("h4"))
    expect(solutions.first.locator("xpath=following-sibling::*[2]")).to_be_hidden()


def test_running_before_the_kernel_has_started_warns_and_keeps_the_outputs(page):
    def hold_back(route):
        if CHAPTER not in (route.request.post_data or ""):
            route.continue_()

    with page.route(re.compile("/api/sessions"), hold_back):
        in_front(page, START).locator(f"a[href*='{CHAPTER}']").click()
        notebook = in_front(page, CHAPTER)
        expect(notebook.locator("[data-status=initializing]")).to_be_attached()
        choose(page, "Run", "runmenu:run-all")
        expect(page.get_by_text("is still initializing")).to_be_visible()
        expect(notebook.locator(".jp-OutputArea img").first).to_be_attached()


def test_an_author_opens_a_source_as_a_notebook(reader, tmp_path):
    with jupyterlab("lab-sources", tmp_path) as address:
        page = reader.open(address)
        page.locator(".jp-DirListing-item", has_text="counting.md").dblclick()
        expect(in_front(page, "counting.md").locator(".jp-CodeCell").first).to_be_attached()
