// What is wrong: with the node, and with one channel.

import { byId, element, reconcile, setText } from "./dom.js";
import { bitrate, count, duration, number } from "./format.js";

/** Returns what is wrong with a channel, or nothing. */
export function troubleOf({ health, source_down: down }) {
  if (down) return `The source is failing: ${health.last_error}.`;
  return health.archive_error ? `The archive is failing: ${health.archive_error}.` : "";
}

/** Returns a channel's figures, in a line. */
export function healthOf({ health }) {
  const errors = Object.entries(health.errors).filter(([, n]) => n > 0).map(([check, n]) => `${number(n)} ${check.replace("_", " ")}`);
  return [
    health.bitrate > 0 && bitrate(health.bitrate / 8),
    health.gop_seconds > 0 && `GOP ${health.gop_seconds.toFixed(1)}\u00a0s`,
    health.bitrate > 0 && `MDI ${Math.round(1000 * health.delay_factor_seconds)}:${health.media_loss_rate}`,
    health.keep_seconds > 0 && `holds ${duration(1000 * health.held_seconds)} of ${duration(1000 * health.keep_seconds)}`,
    health.lost_packets > 0 && `${count(health.lost_packets, "packet")} lost`,
    errors.length > 0 && `errors: ${errors.join(", ")}`,
  ].filter(Boolean).join(" · ");
}

export function drawWarnings({ warnings, channels }) {
  const failing = channels.filter(({ health }) => health.failing).length;
  const lines = warnings.map(({ text }) => text[0].toUpperCase() + text.slice(1));
  if (failing > 0) lines.unshift(`The source is failing for ${number(failing)} of ${count(channels.length, "channel")}`);
  byId("warnings").hidden = lines.length === 0;
  reconcile(byId("warnings"), lines, { key: (_, index) => index, create: () => element("p", "warning"), update: (line, text) => setText(line, `${text}.`) });
}
