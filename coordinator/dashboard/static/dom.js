// Builds elements. Text only ever becomes a text node, so no name or result can become markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.filter((child) => child !== null && child !== undefined && child !== false));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Makes an element show `fresh` by changing only what differs, so focus and clicks survive.
// Listeners are not compared: a keyed row must keep the same ones.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (old.nodeType === Node.TEXT_NODE) return setText(old, fresh.textContent);
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [olds, news] = [[...old.childNodes], [...fresh.childNodes]];
  news.forEach((child, index) => (olds[index] ? patch(olds[index], child) : old.append(child)));
  olds.slice(news.length).forEach((child) => child.remove());
}

const shown = new WeakMap();

// Keeps a parent's children equal to `rows`: tuples of a key and the arguments of `draw`.
export function sync(parent, rows, draw) {
  const [before, after] = [shown.get(parent) ?? new Map(), new Map()];
  for (const [key, ...values] of rows) {
    const look = JSON.stringify(values);
    const row = before.get(key) ?? { element: draw(...values), look };
    if (row.look !== look) patch(row.element, draw(...values));
    after.set(key, { element: row.element, look });
  }
  for (const [key, { element }] of before) if (!after.has(key)) element.remove();
  const focused = document.activeElement;
  let next = parent.firstChild;
  for (const { element } of after.values()) {
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  shown.set(parent, after);
  return after;
}

// However often it is asked for, `work` is done once, before the next frame.
export function onceAFrame(work) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      work();
    });
  };
}
