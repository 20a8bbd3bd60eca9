// URLs to play, and copying them.

import { byId, setText } from "./dom.js";

const shownFor = 6000; // milliseconds
let hiding;

/** A node that listens on every address is reached by the name that this page was. */
export function playURL(listen, channel, suffix, scheme = "rtsp") {
  const address = listen.replace(/^(\[::\]|0\.0\.0\.0)(?=:)/, location.hostname);
  return `${scheme}://${address}/${channel.split("/").map(encodeURIComponent).join("/")}${suffix}`;
}

/** Copies a URL and shows it. Over plain HTTP, browsers can copy only a selection. */
export async function copy(url) {
  const note = byId("copied");
  const field = note.querySelector("input");
  note.hidden = false;
  field.value = url;
  let copied = true;
  try {
    await navigator.clipboard.writeText(url);
  } catch {
    field.select();
    copied = document.execCommand("copy");
  }
  setText(note.querySelector("span"), copied ? "Copied" : "Copy this");
  clearTimeout(hiding);
  hiding = setTimeout(() => (note.hidden = true), shownFor);
}
