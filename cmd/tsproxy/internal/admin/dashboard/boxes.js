// What the node does for boxes that watch by multicast. Without fcc, the card stays hidden.

import { byId, element, reconcile, setText, showEmpty } from "./dom.js";
import { clock, count, number } from "./format.js";

const answers = { burst: "burst", redirect: "redirect", join: "just join" };
const refusals = {
  unlisted: "no channel has the group",
  ambiguous: "several channels have the group",
  not_held: "the group was not being received",
  not_rtp: "the group is not plain RTP",
  old_key_frame: "the last key frame was too old",
  zaps_per_second: "the address zapped too often",
  bursts_per_address: "the address had all its bursts",
  full: "the node was full",
};

/** Lists the counts that are not zero, largest first. */
function tally(counts, name = (key) => key) {
  const found = Object.entries(counts).filter(([, n]) => n > 0);
  return found.sort((a, b) => b[1] - a[1]).map(([key, n]) => `${name(key)}: ${number(n)}`).join(" · ") || "none";
}

export function drawBoxes(fcc) {
  byId("boxes").hidden = !fcc;
  if (!fcc) return;
  setText(byId("box-zaps"), tally(fcc.zaps, (answer) => answers[answer]));
  setText(byId("box-bursts"), `${number(fcc.bursts)} under way · ended: ${tally(fcc.ended).replaceAll(":", "")}`);
  setText(byId("box-refusals"), tally(fcc.refusals, (reason) => refusals[reason] ?? reason));
  setText(byId("box-repairs"), `${count(fcc.repairs.sent, "packet")} sent · ${number(fcc.repairs.refused)} refused`);
  setText(byId("box-ignored"), tally(fcc.ignored, (reason) => (reason === "network" ? "from other networks" : reason)));
  if (fcc.recent_zaps.length === 0) return showEmpty(byId("zaps"), "No box has asked for a channel yet.");
  reconcile(byId("zaps"), fcc.recent_zaps, { key: (zap) => zap.time + zap.address, create: zapRow });
}

function zapRow({ time, address, group, channel, dialect, answer, refusal }) {
  return element("div", "verdict",
    element("span", "quiet", clock(time)),
    element("span", "", element("bdi", "", channel ?? group), element("span", "quiet", ` ${address}`)),
    element("span", "action", answers[answer]),
    element("span", refusal ? "" : "quiet", refusals[refusal] ?? refusal ?? dialect));
}
