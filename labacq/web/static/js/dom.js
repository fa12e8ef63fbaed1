// Building the page. Text only ever becomes text nodes, so nothing a user wrote can be markup.

/** An element: h("p.muted.small", { role: "status" }, "text", child). Attributes are optional. */
export function h(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replace an element's children. Those that are false, null or empty are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Set an element's text. Unchanged text is left alone, or a screen reader would announce it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const drawnFrom = new WeakMap();

/** Refill an element only if `data` has changed, so that focus and selection survive. */
export function refill(element, data, children) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(element) !== key) fill(element, children());
  drawnFrom.set(element, key);
}

/** Keep one component in `parent` for each [key, data]: made by `make`, then updated in place. */
export function keyed(parent, make) {
  const components = new Map();
  return (entries) => {
    const wanted = new Map(entries);
    for (const [key, component] of components) {
      if (wanted.has(key)) continue;
      component.close?.();
      component.element.remove();
      components.delete(key);
    }
    for (const [key, data] of wanted) {
      if (!components.has(key)) parent.append(components.set(key, make(key)).get(key).element);
      components.get(key).update(data);
    }
  };
}

export const field = (label, control) => h("label.field", h("span", label), control);
export const input = (attributes = {}) => h("input", { autocomplete: "off", ...attributes });
export const button = (kind, label, onclick) =>
  h(`button${kind}`, { type: "button", onclick }, label);
export const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));
export const problemLine = () => h("p.notice.bad", { role: "alert" });

export function empty(title, ...paragraphs) {
  return h(
    "section.card.empty",
    h("h2", title),
    paragraphs.map((each) => h("p", each)),
  );
}

export function table(label, [header, rows]) {
  const head = h(
    "tr",
    header.map((cell) => h("th", { scope: "col" }, cell)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((cell) => h(cell?.length > 28 ? "td.wordy" : "td", cell)),
    ),
  );
  const attributes = { tabindex: 0, role: "group", "aria-label": label };
  return h("div.scroll", attributes, h("table", h("thead", head), h("tbody", body)));
}

/** A handler that runs `work` once at a time, and shows its failure in `problem`. */
export function action(problem, work) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    const pressed = event?.submitter ?? event?.currentTarget;
    busy = true;
    pressed?.setAttribute("aria-disabled", "true");
    setText(problem, "");
    try {
      await work();
    } catch (error) {
      setText(problem, error.message);
    } finally {
      busy = false;
      pressed?.removeAttribute("aria-disabled");
    }
  };
}
