// Builds the page's nodes. Strings only ever become text nodes and attribute values, never markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== null && child !== undefined));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Replaces a node's children, unless the user is selecting text there. Tables keep their scrolling.
export function refill(node, children) {
  const selection = getSelection();
  if (!selection.isCollapsed && node.contains(selection.anchorNode)) return;
  const scrollers = () => [...node.querySelectorAll(".scroller")];
  const places = scrollers().map((scroller) => [scroller.scrollLeft, scroller.scrollTop]);
  node.replaceChildren(...[children].flat().filter(Boolean));
  scrollers().forEach((scroller, i) => places[i] && scroller.scrollTo(...places[i]));
}
