// Numbers and times for reading. Times are in milliseconds, and shown in the browser's zone.

function scaled(value, base, units) {
  let step = 0;
  for (; value >= base && step < units.length - 1; step++) value /= base;
  return `${Number(value.toFixed(value < 100 ? 1 : 0))}\u00a0${units[step]}`;
}

export const bytes = (n) => scaled(n, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]);
export const bitrate = (bytesPerSecond) => scaled(8 * bytesPerSecond, 1000, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s"]);
export const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–");
export const number = new Intl.NumberFormat("en").format;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export function duration(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 100) return `${seconds}\u00a0s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)}\u00a0min`;
  return `${Number((seconds / 3600).toFixed(1))}\u00a0h`;
}

export const clock = (time) => new Date(time).toTimeString().slice(0, 8);
export const shortClock = (time) => clock(time).slice(0, 5);

/** Returns how long a segment is. */
export const lengthOf = (segment) => Date.parse(segment.to) - Date.parse(segment.from);
