// Building the page, and bringing it up to date in place. Text is only ever set as text.

const SVG = new Set(["svg", "g", "path", "rect", "line", "text", "circle", "title"]);
const CARRIED = ["onclick", "onsubmit", "onchange", "oninput", "figure"];

/** h("button.primary", {onclick}, "Accept"). A child that is null or false is left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const given = rest[0]?.constructor === Object ? rest.shift() : {};
  const all = [...classes, given.class].filter(Boolean).join(" ");
  for (const [key, value] of Object.entries({ ...given, class: all || null })) {
    if (CARRIED.includes(key)) node[key] = value;
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...rest.flat(Infinity).filter((each) => each != null && each !== false));
  return node;
}

/**
 * Makes `old` like `fresh`, keeping the focus and what has been typed. A node with another
 * data-key is replaced, so a click that began on one alarm cannot land on the next.
 */
export function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) {
    old.replaceWith(fresh);
  } else if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
  } else {
    for (const key of CARRIED) old[key] = fresh[key] ?? null;
    if (fresh.figure) return; // its insides are plotly's
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    patchChildren(old, [...fresh.childNodes]);
  }
}

export function patchChildren(parent, children) {
  children.forEach((child, at) => {
    const key = child.dataset?.key;
    const olds = [...parent.childNodes].slice(at);
    const same = key ? olds.findIndex((each) => each.dataset?.key === key) : -1;
    if (same > 0) olds.splice(0, same).forEach((each) => each.remove());
    if (!olds.length) parent.append(child);
    else if (key && same < 0) olds[0].before(child);
    else patch(olds[0], child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export const card = (title, ...children) =>
  h("section.card", { "data-key": title }, h("h2", title), children);

/** On a phone each row becomes a block, and a cell is labelled by its heading. */
export function table(headings, rows, empty = "None.") {
  if (!rows.length) return h("p.quiet", empty);
  const row = ({ key, cells, mark }) =>
    h("tr", { "data-key": key, class: mark },
      cells.map((cell, at) => h("td", { "data-label": headings[at] }, cell)));
  return h("table",
    h("thead", h("tr", headings.map((each) => h("th", { scope: "col" }, each)))),
    h("tbody", rows.map(row)));
}

export const choices = (label, options, chosen, choose) =>
  h("div.choices", { role: "group", "aria-label": label },
    options.map(([value, text]) =>
      h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, text)));
