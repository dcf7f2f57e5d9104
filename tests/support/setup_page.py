"""The set-up page as an engineer works it. Each call is one step."""

from playwright.sync_api import expect


class SetupWalk:
    def __init__(self, page):
        self.page, self.steps = page, []

    def upload(self, path):
        self.steps.append(f"upload {path.name}")
        self.page.locator(".st-key-card-setup-upload input[type=file]").set_input_files(path)

    def type(self, label, text):
        """The field is drawn anew once the service has its value."""
        self.steps.append(f"type {label}")
        field = self.page.get_by_role("textbox", name=label).first
        before = field.element_handle()
        field.fill(text)
        field.blur()
        self.page.wait_for_function("field => !field.isConnected", arg=before)
        self.settle()

    def choose(self, label, option):
        self.steps.append(f"choose {label}")
        box = self.page.get_by_role("combobox", name=label).first
        box.click()
        box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()

    def press(self, name):
        self.steps.append(f"press {name}")
        self.page.get_by_role("button", name=name, exact=True).click()

    def next(self, title):
        self.press("Next")
        expect(self.page.get_by_text(title)).to_be_visible()
        self.settle()

    def drag(self, first, last):
        """Across the trend, between two shares of its width."""
        self.steps.append("drag a span")
        box = self.page.locator(".st-key-span .nsewdrag").first.bounding_box()
        x, y = (box["x"] + share * box["width"] for share in (first, last)), box["y"] + box["height"] / 2
        self.page.mouse.move(next(x), y)
        self.page.mouse.down()
        self.page.mouse.move(next(x), y, steps=5)
        self.page.mouse.up()
        expect(self.page.get_by_role("textbox", name="Until")).not_to_have_value("")
        self.settle()

    def settle(self):
        self.page.locator("[data-test-script-state=notRunning]").wait_for()
