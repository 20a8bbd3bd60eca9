// Plays a channel in the page, from some moment or live.

import { byId, setText } from "./dom.js";
import { clock } from "./format.js";
import { copy, playURL } from "./links.js";

const nearLive = 15; // seconds; a moment any later plays live
const margin = 5; // by which a stretch ends before live, so that the node has all of it
const mostStuck = 15; // seconds; a channel that nobody watches takes up to 9 to start
const video = byId("video");
let playing; // the channel, the start in Unix seconds or none for live, and where the stretch ends
let lastTime, stuck = 0; // the video's position a second ago, and for how long it has stood there
let node; // its address, and how far its clock is ahead of the browser's

export function noteStatus(status) {
  node = { address: status.rtsp, ahead: Date.parse(status.time) - Date.now() };
}

const present = () => Math.floor((Date.now() + node.ahead) / 1000);

/**
 * Plays from a time in milliseconds, or live. Browsers seek only in a playlist that has an
 * end, so the past is played a stretch at a time.
 */
export function watch(channel, time) {
  const from = Math.floor(time / 1000);
  const until = present() - margin;
  const isPast = from < present() - nearLive;
  stuck = 0;
  playing = isPast ? { channel, from, until } : { channel };
  const file = isPast ? `archive-${from}-${until - from}.m3u8` : "index.m3u8";
  byId("player").hidden = false;
  byId("player").scrollIntoView({ block: "nearest" });
  setText(byId("watching"), channel);
  setText(byId("moment"), isPast ? `from ${clock(time)}` : "live");
  if (!video.canPlayType("application/vnd.apple.mpegurl")) {
    explain("This browser does not play HLS. Copy the URL into mpv or VLC.");
    return;
  }
  explain("");
  // Not relative to the document, whose URL may hold a password.
  video.src = new URL(`watch/${channel.split("/").map(encodeURIComponent).join("/")}/${file}`, location.origin + location.pathname);
  video.play().catch(() => {}); // a failure is an error event too, and a newer source is none
}

/** Plays what a link like #watch=one&shift=90 names. */
export function watchLinked() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("watch")) watch(link.get("watch"), 1000 * (present() - Number(link.get("shift"))));
}

function explain(text) {
  setText(byId("trouble"), text);
  video.hidden = text !== "";
}

video.addEventListener("error", async () => {
  const source = video.src;
  const reply = await fetch(source).catch(() => undefined);
  const reason = reply && !reply.ok ? await reply.text() : "this browser cannot decode the channel. Copy the URL into mpv or VLC.";
  if (source === video.src) explain(`It does not play: ${reason}`);
});
// On a busy machine Chromium can hang on a live playlist that has only just begun.
setInterval(() => {
  const hangs = playing && !playing.from && !video.paused && !video.error && video.currentTime === lastTime;
  lastTime = video.currentTime;
  stuck = hangs ? stuck + 1 : 0;
  if (stuck >= mostStuck) watch(playing.channel);
}, 1000);
video.addEventListener("ended", () => watch(playing.channel, 1000 * playing.until));
byId("go-live").addEventListener("click", () => watch(playing.channel));
byId("copy-watched").addEventListener("click", () => {
  const file = playing.from ? `/timeshift_abs-${playing.from + Math.floor(video.currentTime)}.ts` : "/mpegts";
  copy(playURL(node.address, playing.channel, file, "http"));
});
byId("close-player").addEventListener("click", () => {
  byId("player").hidden = true;
  video.removeAttribute("src");
  video.load();
});
