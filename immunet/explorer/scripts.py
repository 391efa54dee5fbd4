"""What must happen in the browser: since the server may be gone, or cannot reach it."""

# A click may overtake the change that was made just before it, so it waits for the page to settle.
_WHEN_CURRENT = """
const deliver = () => {
  if (text.tags.includes("working") && !window.immunetIsGone) return setTimeout(deliver, 100)
  if (text.value) { %s }
}
setTimeout(deliver, window.immunetIsGone ? 0 : 300)
"""
_COPY = "navigator.clipboard.writeText(text.value)"
COPY = f'if (text.value && !text.tags.includes("working")) {_COPY}' + _WHEN_CURRENT % _COPY
DOWNLOAD = (
    _WHEN_CURRENT
    % """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([text.value], {type: "application/octet-stream"}))
link.download = name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""
)
SHOW_TAB = """
panels.forEach((panel, k) => panel.visible = k == chosen)
buttons.forEach((button, k) => button.button_type = k == chosen ? "primary" : "default")
"""
# Bokeh has no property for accessible names. A widget's tags hold its name, and any value as text.
NAME_CONTROLS = """
window.immunetNaming ??= setInterval(() => {
  for (const view of Bokeh.index.all_views()) {
    const [name, value] = view.model?.tags ?? []
    if (typeof name != "string" || !name.startsWith("name:")) continue
    const control = view.shadow_el?.querySelector("[role=slider], input, select, textarea, button")
    for (const [key, text] of [["aria-label", name.slice(5)], ["aria-valuetext", value]]) {
      const element = control ?? view.el
      if (text && element.getAttribute(key) != text) element.setAttribute(key, text)
    }
  }
}, 200)
"""
# The tab keeps only a token. The settings stay with the server, which so trusts no text of a page.
REMEMBER = """
handover.name = "earlier:" + (sessionStorage.getItem(location.pathname) ?? "")
sessionStorage.setItem(location.pathname, token)
addEventListener("pageshow", event => event.persisted && location.reload())
"""
DISCONNECTED = """
window.immunetIsGone = true
for (const view of Bokeh.index.all_views()) {
  if (view.model?.css_classes?.includes("needs-server")) {
    view.el.inert = true
    view.el.style.opacity = 0.4
  }
}
const banner = document.documentElement.appendChild(document.createElement("div"))
banner.role = "alert"
banner.textContent = "The explorer has stopped, or the connection is lost. Copy and Download " +
  "still work. To go on from here, download the study and run: immunet explore study.toml"
banner.style = "position: fixed; inset: 0 0 auto; padding: 0.6em; background: #fdecea"
"""
