// Fetches this page again and again, and changes only what differs, so that focus, selection and
// scrolling stay. The server does all the drawing.

const PAUSE_MS = 1000;
const PATIENCE_MS = 20000;
const lost = document.querySelector(".lost");
let heard = new Date();

function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName || shown.nodeType !== Node.ELEMENT_NODE) {
    shown.replaceWith(fresh);
    return;
  }
  for (const name of shown.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const [old, wanted] = [[...shown.childNodes], [...fresh.childNodes]];
  wanted.forEach((child, index) => (old[index] ? patch(old[index], child) : shown.append(child)));
  old.slice(wanted.length).forEach((child) => child.remove());
}

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    patch(document.querySelector("main"), fresh.querySelector("main"));
    document.title = fresh.title;
    heard = new Date();
    lost.hidden = true;
  } catch {
    const since = heard.toISOString().slice(0, 19).replace("T", " ");
    lost.textContent = `This page is stale: tidwatch has not answered since ${since} UTC.`;
    lost.hidden = false;
    document.title = "stale · tidwatch";
  }
  setTimeout(refresh, PAUSE_MS);
}

setTimeout(refresh, PAUSE_MS);
