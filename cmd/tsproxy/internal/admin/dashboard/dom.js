// Building the page. Text from the node only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

/** Returns a new element. Children that are strings stay text. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection in it survives. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Colours an element by a part of the memory. */
export function coloured(target, part) {
  if (part) target.dataset.part = part;
  return target;
}

/**
 * Makes a parent's children match a list of items. An item keeps its element for
 * as long as it keeps its key, and with it its focus, tooltip and transitions.
 */
export function reconcile(parent, items, { key, create, update = () => {} }) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const children = items.map((item, index) => {
    const name = String(key(item, index));
    const child = old.get(name) ?? create(item);
    old.delete(name);
    child.dataset.key = name;
    update(child, item);
    return child;
  });
  old.forEach((child) => child.remove());
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

export function showEmpty(parent, text) {
  parent.replaceChildren(element("p", "empty", text));
}
