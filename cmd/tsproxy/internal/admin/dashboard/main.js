// Polls the node and draws it. Viewers are fetched and drawn for one page of
// channels only, so the cost does not grow with the line-up.

import { drawBoxes } from "./boxes.js";
import { byId, setText, showEmpty } from "./dom.js";
import { drawWarnings } from "./health.js";
import { copy, playURL } from "./links.js";
import { drawFigures, drawPeers, drawVerdicts } from "./panels.js";
import { noteStatus, watch, watchLinked } from "./player.js";
import { offerSessions } from "./sessions.js";
import { drawTimelines, timeAt } from "./timeline.js";

const pollEvery = 1000; // milliseconds
const patience = 10000;
const pageSize = 20;
const collator = new Intl.Collator(undefined, { numeric: true });

// Viewers come and go, so by default their number does not move a row.
const ranks = {
  urgency: ({ health, viewers }) => 4 * health.failing + 2 * Boolean(health.archive_error) + (viewers > 0),
  name: () => 0,
  viewers: ({ viewers }) => viewers,
};

let status; // the last one drawn
let page = 0;
let turn = 0; // of the latest refresh; the replies to earlier ones are dropped
let timer;

async function get(route) {
  // Not relative to the document, whose URL may hold a password that fetch refuses.
  const url = new URL(`api/v1/${route}`, location.origin + location.pathname);
  const reply = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (reply.status === 400) throw new Error((await reply.json()).error);
  if (!reply.ok) throw new Error(`HTTP ${reply.status}`);
  return reply.json();
}

/** Returns the names on the current page, and sets the pager to match. */
function choose(channels) {
  const wanted = byId("filter").value.trim().toLowerCase();
  const found = channels.filter(({ name }) => name.toLowerCase().includes(wanted));
  const rank = ranks[byId("order").value];
  found.sort((a, b) => rank(b) - rank(a) || collator.compare(a.name, b.name));

  const pages = Math.ceil(found.length / pageSize);
  page = Math.max(0, Math.min(page, pages - 1));
  const first = page * pageSize;
  const shown = found.slice(first, first + pageSize);
  byId("pages").hidden = pages < 2;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page >= pages - 1;
  setText(byId("page"), `${first + 1}–${first + shown.length} of ${found.length}`);
  return shown.map(({ name }) => name);
}

async function timelinesOf(names) {
  if (names.length === 0) return [];
  const query = new URLSearchParams([["span", byId("span").value], ...names.map((name) => ["channel", name])]);
  const { channels } = await get(`timelines?${query}`);
  return channels.sort((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
}

function remoteSegments(nodes, self) {
  const peers = nodes.filter(({ name }) => name !== self);
  const segments = peers.flatMap((node) => node.segments.map((segment) => ({ ...segment, node: node.name })));
  return Map.groupBy(segments, (segment) => segment.channel);
}

function draw(latest, nodes, timelines) {
  const began = performance.now();
  document.title = `${latest.node} · tsproxy`;
  setText(byId("node"), latest.node);
  drawWarnings(latest);
  drawFigures(latest, status, timelines);
  if (timelines.length > 0) drawTimelines(timelines, remoteSegments(nodes, latest.node));
  else showEmpty(byId("channels"), latest.channels.length > 0 ? "No channel has that in its name." : "No channel is open yet.");
  drawVerdicts(latest.recent_verdicts);
  drawPeers(nodes, latest.node);
  noteStatus(latest);
  if (!status) watchLinked();
  drawBoxes(latest.fcc);
  status = latest;
  performance.clearMeasures("draw");
  performance.measure("draw", { start: began });
}

function showState(text, { good = false, stale = false }) {
  setText(byId("state"), text);
  byId("state").classList.toggle("good", good);
  document.body.classList.toggle("stale", stale);
}

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  const mine = ++turn;
  try {
    const [latest, cluster] = await Promise.all([get("status"), get("cluster")]);
    const timelines = await timelinesOf(choose(latest.channels));
    if (mine !== turn) return;
    draw(latest, cluster.nodes, timelines);
    showState(latest.ready ? "Serving" : "Draining", { good: latest.ready });
  } catch (error) {
    if (mine !== turn) return;
    showState(`No answer: ${error.message}`, { stale: true });
  }
  timer = setTimeout(refresh, pollEvery);
}

function turnTo(number) {
  page = number;
  refresh();
}

byId("filter").addEventListener("input", () => turnTo(0));
byId("order").addEventListener("change", () => turnTo(0));
byId("span").addEventListener("change", refresh);
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
byId("channels").addEventListener("click", ({ target, clientX }) => {
  const channel = target.closest(".channel")?.dataset.key;
  const lanes = target.closest(".lanes.playable");
  if (target.matches(".links button")) copy(playURL(status.rtsp, channel, target.dataset.query));
  else if (lanes) watch(channel, timeAt(lanes, clientX));
});
byId("channels").addEventListener("keydown", ({ target, key }) => {
  if (key === "Enter" && target.matches(".lanes.playable")) watch(target.closest(".channel").dataset.key);
});
addEventListener("hashchange", () => status && watchLinked());
offerSessions(get);
document.addEventListener("visibilitychange", refresh);
refresh();
