// What surrounds the timelines: the figures, the verdicts and the cluster.

import { byId, coloured, element, reconcile, setText, showEmpty } from "./dom.js";
import { bitrate, bytes, clock, count, duration, lengthOf, number, percent } from "./format.js";

const shownHoldings = 8; // for each node

function figure(id, value, note) {
  setText(byId(id).querySelector("strong"), value);
  setText(byId(id).querySelector("p"), note);
}

/** Draws the four figures. Rates are those since the status before, if there is one. */
export function drawFigures(status, before, timelines) {
  const { sent_bytes: sent, source_bytes: fetched, requests } = status;
  figure("saved", percent(sent ? Math.max(0, 1 - fetched / sent) : NaN), `${bytes(sent)} sent for ${bytes(fetched)} from sources`);

  const notes = [count(status.feeds, "feed")];
  const seconds = before ? (Date.parse(status.time) - Date.parse(before.time)) / 1000 : 0;
  if (seconds > 0 && sent >= before.sent_bytes) notes.push(`${bitrate((sent - before.sent_bytes) / seconds)} out`);
  const simulated = timelines.flatMap((timeline) => timeline.positions).filter(({ agent }) => agent.includes("simulated viewer"));
  if (simulated.length > 0) notes.unshift(`${simulated.length} simulated`);
  figure("audience", number(status.viewers), notes.join(" · "));

  const all = requests.cache + requests.peer + requests.source;
  figure("hits", percent((requests.cache + requests.peer) / all),
    `${number(requests.cache)} here · ${number(requests.peer)} by peers · ${number(requests.source)} by sources`);

  figure("memory", bytes(status.used_bytes), `of ${bytes(status.memory_bytes)}`);
  reconcile(byId("memory").querySelector(".meter"), Object.entries(status.part_bytes), {
    key: ([part]) => part,
    create: ([part]) => coloured(element("i", ""), part),
    update(bar, [part, used]) {
      bar.style.width = `${(100 * used) / status.memory_bytes}%`;
      bar.title = `${part}: ${bytes(used)}`;
    },
  });
}

export function drawVerdicts(verdicts) {
  if (verdicts.length === 0) return showEmpty(byId("verdicts"), "Nobody has asked for anything yet.");
  reconcile(byId("verdicts"), verdicts, { key: (verdict) => verdict.time + verdict.channel + verdict.at, create: verdictRow });
}

function verdictRow({ time, channel, at, live, handover, action, part, peer, reason }) {
  const position = live ? "live" : `−${duration(Date.parse(time) - Date.parse(at))}`;
  return element("div", "verdict",
    element("span", "quiet", clock(time)),
    element("span", "", element("bdi", "", channel), element("span", "quiet", ` ${position}${handover ? ", handover" : ""}`)),
    coloured(element("span", "action", part ? `${action} ${part}` : action), part),
    element("span", "", peer ? `${reason} (${peer})` : reason));
}

export function drawPeers(nodes, self) {
  if (nodes.length === 0) return showEmpty(byId("peers"), "This node is not in a cluster.");
  byId("peers").replaceChildren(...nodes.map((node) => peerRow(node, node.name === self)));
}

function peerRow(node, isSelf) {
  const facts = [isSelf ? "this node" : node.rtsp, node.place, `load ${percent(node.load)}`, `${bytes(node.room_bytes)} free in L1`];
  const longest = node.segments.toSorted((a, b) => lengthOf(b) - lengthOf(a)).slice(0, shownHoldings);
  const holdings = longest.map((segment) =>
    coloured(element("span", "", `${segment.channel} · ${segment.part} · ${duration(lengthOf(segment))}`), segment.part));
  if (node.segments.length > longest.length) holdings.push(element("span", "", `${node.segments.length - longest.length} more`));
  return element("div", "peer",
    element("b", "", node.name), " ", element("span", "quiet", facts.filter(Boolean).join(" · ")),
    element("div", "holdings", ...holdings));
}
