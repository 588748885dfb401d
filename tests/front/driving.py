"""Steps that the tests of the page share."""

from playwright.sync_api import expect


def search(page, pattern):
    page.locator("#pattern:visible, #lines:visible").fill(pattern)
    page.get_by_role("button", name="Search", exact=True).click()
    expect(page.locator("#results")).to_have_attribute("aria-busy", "false")


def texts(page, selector):
    return page.locator(selector).all_text_contents()
