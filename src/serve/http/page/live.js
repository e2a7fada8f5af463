// Keeps the page current, and takes the values away as soon as it cannot vouch for them.
"use strict";

const POLL_MS = 1000;
// An answer counts as current for this long after it was asked for, not after it came.
const CURRENT_MS = 3000;
const GIVE_UP_MS = 8000;
const CHECK_MS = 250;

const lists = { devices: { first: 0, count: 48 }, map: { first: 0, count: 50 } };
let latest = null; // { status, detail, asked }
let distrustBefore = -1; // whatever was asked for before this time is not current
let problem = "";
let shownLive = false;
let openDevice = null;
let polling = null; // the AbortController of the round under way
let pollTimer = 0;
let mapLoads = 0;

// The steady clock may stop while the computer sleeps, and the wall clock may be set back.
const stamp = () => ({ steady: performance.now(), wall: Date.now() });
const since = then => Math.max(performance.now() - then.steady, Date.now() - then.wall);

function isLive() {
  return latest !== null && latest.asked.steady >= distrustBefore &&
         since(latest.asked) < CURRENT_MS;
}

// A copy of an answer in which nothing is good, and everything is `seconds` older.
function outdated(node, seconds) {
  if (node === null || typeof node !== "object")
    return node;
  if (Array.isArray(node))
    return node.map(item => outdated(item, seconds));

  const copy = Object.fromEntries(Object.entries(node).map(([key, item]) =>
    [key, outdated(item, seconds)]));
  const reason = "no news from the gateway";

  if (typeof copy.age === "number")
    copy.age += seconds;
  if (typeof copy.good === "boolean" && copy.quality !== "not-supplied")
    Object.assign(copy, { good: false, quality: "unknown", reason, value: null,
                          last_value: copy.value ?? copy.last_value });
  if (typeof copy.ne107 === "string")
    Object.assign(copy, { ne107: "unknown", ne107_reason: reason });
  return copy;
}

function warningText() {
  const cause = problem || "Waiting for the gateway.";

  if (!latest)
    return problem;
  return `${cause} Nothing here is current: the last update was ` +
         `${formatTime(Math.max(1, Math.round(since(latest.asked) / 1000)))} ago.`;
}

function drawStatus({ status, detail }, live, warning) {
  const filtered = byId("device-match").value || byId("attention").checked;

  show("title", status.gateway.title);
  show("version", `hartgw ${status.gateway.version}`);
  show("summary", summaryView(status, live));
  show("register-warnings", (live ? status.gateway.registers.warnings : []).map(text =>
    make("p.wrong", capital(text))));
  show("devices", status.devices.length ? status.devices.map(deviceCard) : make("p.empty",
    !live ? "Unknown." : filtered ? "No device matches." : "The configuration has no devices."));
  show("device-pages", pagerOf("devices", lists.devices, status.total));
  show("sources", sourcesView(status.sources, live));
  show("errors", errorsView(status.sources, live));
  show("detail", detail?.name === openDevice ? detailView(detail, warning)
                                             : make("p.empty", warning || "Loading…"));
}

function draw() {
  const live = isLive();
  const warning = live ? "" : warningText();

  // Stale first and live last, so that a fault in between leaves the page marked as stale.
  shownLive = false;
  document.body.classList.add("stale");
  document.title = `${live ? "" : "No data · "}${latest?.status.gateway.title ?? "hartgw"}`;
  show("link", live ? "Live" : "Not live");
  show("banner", warning);
  byId("banner").hidden = !warning;
  if (latest)
    drawStatus(live ? latest : outdated(latest, since(latest.asked) / 1000), live, warning);
  document.body.classList.toggle("stale", !live);
  shownLive = live;
}

async function get(path, parameters, signal) {
  const response = await fetch(`api/v1/${path}?${new URLSearchParams(parameters)}`,
                               { signal, cache: "no-store" });

  if (!response.ok)
    throw Object.assign(new Error(), { status: response.status });
  return response.json();
}

async function loadMap() {
  const load = ++mapLoads;
  const signal = AbortSignal.timeout(GIVE_UP_MS);
  const match = byId("map-match").value.trim();

  try {
    const { maps } = await get("maps", {}, signal);

    show("map-unit", mapChoices(maps));

    const { rows, total } = await get(`maps/${byId("map-unit").value}`,
                                      { ...lists.map, match }, signal);

    if (load !== mapLoads)
      return;
    if (!rows.length && lists.map.first)
      return turnTo("map", 0);
    show("map-rows", rowsView(rows));
    show("map-pages", pagerOf("map", lists.map, total));
  } catch {
    if (load === mapLoads)
      show("map-rows", make("p.empty", "The map could not be loaded."));
  }
}

async function getDetail(signal) {
  try {
    return openDevice && await get(`devices/${openDevice}`, {}, signal);
  } catch (error) {
    if (error.status !== 404)
      throw error;
    byId("dialog").close(); // a reload has removed it
    return null;
  }
}

function accept(answer) {
  const [before, now] = [latest?.status.gateway, answer.status.gateway];

  // This page belongs to the program that served it.
  if (before && before.version !== now.version)
    location.reload();
  if (byId("map").open &&
      (problem || before?.generation !== now.generation || before.uptime > now.uptime))
    loadMap();
  if (!answer.status.devices.length)
    lists.devices.first = 0;
  latest = answer;
  problem = since(answer.asked) < CURRENT_MS ? "" : "The gateway answers too slowly.";
}

// Starts a round now, in place of any that is under way.
async function poll() {
  polling?.abort();
  clearTimeout(pollTimer);

  const round = polling = new AbortController();
  const asked = stamp();
  const limit = setTimeout(() => round.abort(), GIVE_UP_MS);
  const filter = { match: byId("device-match").value.trim(), attention: byId("attention").checked };

  try {
    const status = await get("status", { ...lists.devices, ...filter }, round.signal);
    const detail = await getDetail(round.signal);

    if (round === polling)
      accept({ status, detail, asked });
  } catch (error) {
    if (round === polling)
      problem = error.status ? `The gateway is unreachable (HTTP ${error.status}).`
                             : "The gateway is unreachable.";
  }
  clearTimeout(limit);
  if (round !== polling)
    return;
  if (!document.hidden)
    pollTimer = setTimeout(poll, Math.max(POLL_MS - since(asked), POLL_MS / 4));
  draw();
}

// A hidden tab's timers are slowed or stopped, so it is blanked as it goes, ready for its return.
function distrust() {
  distrustBefore = performance.now();
  draw();
}

function wake() {
  distrust();
  if (!document.hidden)
    poll();
}

function turnTo(list, first) {
  lists[list].first = first;
  return list === "map" ? loadMap() : poll();
}

function onPress({ target }) {
  const { list, first, device } = target.closest("[data-list], [data-device]")?.dataset ?? {};

  if (list)
    turnTo(list, Number(first));
  if (target.id === "close" || target.id === "dialog")
    byId("dialog").close();
  if (device) {
    openDevice = device;
    draw();
    byId("dialog").showModal();
    poll();
  }
}

document.addEventListener("click", onPress);
byId("devices").addEventListener("keydown", event => {
  if (event.key === "Enter") {
    event.preventDefault();
    onPress(event);
  }
});
byId("dialog").addEventListener("close", () => { openDevice = null; });
byId("map").addEventListener("toggle", () => byId("map").open && loadMap());
for (const [id, list] of [["device-match", "devices"], ["attention", "devices"],
                          ["map-unit", "map"], ["map-match", "map"]])
  byId(id).addEventListener("input", () => turnTo(list, 0));

document.addEventListener("visibilitychange", wake);
document.addEventListener("freeze", distrust);
document.addEventListener("resume", wake);
window.addEventListener("pagehide", distrust);
window.addEventListener("pageshow", event => event.persisted && wake());
setInterval(() => {
  if (!isLive() && (shownLive || !document.hidden))
    draw();
}, CHECK_MS);
poll();
