// Shows HTML made by dashboards/display/markup.py. A refresh changes only the nodes that differ, so scroll
// position, focus, selected text and a click in progress all survive it.

function patch(shown, wanted) {
  const olds = [...shown.childNodes];
  const news = [...wanted.childNodes];
  news.forEach((node, index) => {
    const old = olds[index];
    if (!old) shown.append(node);
    // What a click means never changes under the pointer: such an element is replaced, and the click lost.
    else if (old.nodeName !== node.nodeName || old.dataset?.click !== node.dataset?.click) old.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (old.data !== node.data) old.data = node.data;
    } else if (!old.isEqualNode(node)) {
      for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, node);
    }
  });
  olds.slice(news.length).forEach((old) => old.remove());
}

// Pages are changed here, as by the browser's Back button, because Streamlit then stops its timers first.
// After st.switch_page, a timed refresh that is under way for the old page blanks the screen for good.
function open(address) {
  history.pushState({}, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

export default function ({ parentElement, data, setTriggerValue }) {
  let root = parentElement.querySelector(":scope > .panel");
  if (!root) {
    root = parentElement.appendChild(document.createElement("div"));
    root.className = "panel";
  }
  const wanted = document.createElement("template");
  wanted.innerHTML = data.html;
  patch(root, wanted.content);

  const next = root.querySelector("[data-go-to]")?.dataset.goTo;
  if (next && next !== location.pathname) open(next);

  root.onclick = (event) => {
    const target = event.target.closest("[data-click]");
    if (!target) return;
    if (target.matches("a[href]")) {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return; // a new tab or window, for a second screen
      event.preventDefault();
    }
    const details = JSON.parse(target.dataset.click);
    if (details.action === "open") return open(details.address);
    // A text field hands its value over when it loses the focus, and that must arrive with the click.
    if (document.activeElement.matches("input, textarea")) document.activeElement.blur();
    setTimeout(() => setTriggerValue("click", details), 50);
  };
  root.onkeydown = (event) => {
    if (event.key === "Enter" && event.target.matches("[data-click]:not(button, a[href])")) event.target.click();
  };
}
