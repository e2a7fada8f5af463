// Building blocks. Strings only ever become text nodes and attribute values, never markup.
"use strict";

const SVG_TAGS = new Set(["svg", "use", "path", "rect", "title"]);
const NO_VALUE = "– – –";
const STATE_NAMES = {
  "ok": "Good",
  "unknown": "Unknown",
  "maintenance": "Maintenance",
  "out-of-spec": "Out of specification",
  "function-check": "Function check",
  "failure": "Failure",
};

const byId = id => document.getElementById(id);
const present = children => children.flat(Infinity).filter(child => child || child === 0);

// make("td.right", { title: "x" }, "text", child); the attributes are optional.
function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag)
                                 : document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};

  if (classes.length)
    node.setAttribute("class", classes.join(" "));
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== false)
      node.setAttribute(key, value);
  }
  node.append(...present(children));
  return node;
}

// Changes only what differs, so that a tap, the focus or a selection survives an update.
function patch(parent, wanted) {
  wanted.forEach((node, i) => {
    const old = parent.childNodes[i];

    if (!old) {
      parent.append(node);
    } else if (old.nodeName !== node.nodeName) {
      old.replaceWith(node);
    } else if (node.nodeType === Node.TEXT_NODE) {
      if (old.data !== node.data)
        old.data = node.data;
    } else if (!old.isEqualNode(node)) {
      for (const key of old.getAttributeNames().filter(name => !node.hasAttribute(name)))
        old.removeAttribute(key);
      for (const { name, value } of node.attributes)
        old.setAttribute(name, value);
      patch(old, [...node.childNodes]);
    }
  });
  while (parent.childNodes.length > wanted.length)
    parent.lastChild.remove();
}

function show(id, ...children) {
  patch(byId(id), [...make("div", children).childNodes]);
}

// At least `digits` significant digits, and every digit before the point: totals need them.
function formatNumber(value, digits = 5) {
  if (typeof value !== "number" || Number.isSafeInteger(value))
    return String(value);

  const magnitude = Math.floor(Math.log10(Math.abs(value)));

  if (magnitude < -4 || magnitude > 14)
    return value.toExponential(digits - 1);
  return value.toFixed(Math.max(digits - 1 - magnitude, magnitude < 7 && digits > 4 ? 1 : 0));
}

function formatUnits(units) {
  return units.replace(/^deg([CFR])$/, "°$1").replace(/(m|ft|in|yd)3\b/g, "$1³");
}

function formatTime(seconds) {
  const steps = [[86400, "d", 3600, "h"], [3600, "h", 60, "min"], [60, "min", 1, "s"]];

  for (const [large, name, small, smallName] of steps) {
    if (seconds >= large)
      return `${Math.floor(seconds / large)} ${name} ` +
             `${Math.floor(seconds % large / small)} ${smallName}`;
  }
  if (seconds < 0.1)
    return `${Math.round(seconds * 1000)} ms`;
  return `${seconds < 10 ? seconds.toFixed(1) : Math.floor(seconds)} s`;
}

const formatAge = age => age === null ? "never read" : `${formatTime(age)} ago`;
const formatCount = count => count.toLocaleString("en").replaceAll(",", "\u202f");
const capital = text => text.charAt(0).toUpperCase() + text.slice(1);

function symbol(state) {
  return make("svg.symbol", { "role": "img", "aria-label": STATE_NAMES[state] },
              make("title", STATE_NAMES[state]), make("use", { href: `#${state}` }));
}

// The one place where a live value gets on the page. A bad one has no digits.
function valueOf(sample) {
  if (!sample.good)
    return make("span.bad", { title: sample.reason }, make("span.number", NO_VALUE));
  return make("span.good", make("span.number", formatNumber(sample.value)), " ",
              make("span.units", formatUnits(sample.units)));
}

function lastGood(sample) {
  return !sample.good && (sample.last_value ?? null) !== null &&
         `last good: ${formatNumber(sample.last_value)} ${formatUnits(sample.units)}`;
}

// Runs of [index, value] between the gaps.
function runsOf(values) {
  const runs = [[]];

  values.forEach((value, i) => value === null ? runs.push([]) : runs.at(-1).push([i, value]));
  return runs.filter(run => run.length);
}

function trendOf({ values, interval }) {
  const known = values.filter(value => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const y = value => high === low ? 20 : (36 - 32 * (value - low) / (high - low)).toFixed(1);
  const line = run => `M${run.map(([x, value]) => `${x} ${y(value)}`).join("L")}h0`;
  const area = run => `${line(run)}V40H${run[0][0]}z`;
  const runs = runsOf(values);

  return make("div.trend",
    make("svg", { viewBox: `0 0 ${values.length - 0.5} 40`, preserveAspectRatio: "none" },
      make("title", `The last ${values.length * interval / 60} minutes`),
      make("path.area", { d: runs.map(area).join("") }),
      make("path.line", { d: runs.map(line).join("") })),
    known.length > 0 && make("div", [high, low].map(end => make("span", formatNumber(end, 4)))));
}

// A column is [label, row => content, an optional class].
function tableOf(columns, rows, otherwise) {
  const cell = (tag, style) => style ? `${tag}.${style}` : tag;

  if (!rows.length)
    return make("p.empty", otherwise);
  return make("table",
    make("thead", make("tr", columns.map(([label, , style]) => make(cell("th", style), label)))),
    make("tbody", rows.map(row => make("tr", columns.map(([label, content, style]) =>
      make(cell("td", style), { "data-label": label }, content(row)))))));
}

function pagerOf(list, { first, count }, total) {
  const button = (label, to, off) =>
    make("button", { "data-list": list, "data-first": to, "disabled": off }, label);

  return total > count && [
    button("Previous", Math.max(first - count, 0), first === 0),
    make("span", `${first + 1}–${Math.min(first + count, total)} of ${total}`),
    button("Next", first + count, first + count >= total),
  ];
}
