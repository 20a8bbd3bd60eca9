// One channel's row: programmes, viewers, segments and peers' segments over one axis.

import { byId, coloured, element, reconcile, setText } from "./dom.js";
import { bytes, clock, count, duration, lengthOf, shortClock } from "./format.js";
import { healthOf, troubleOf } from "./health.js";

const markWidth = 26; // pixels; viewers closer than this share a mark
const tickWidth = 80;
const liveWidth = 15; // what the word takes beyond the gap between two ticks
const letterWidth = 6.5;
const namedViewers = 6; // in a mark's tooltip
const tickSeconds = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const byIndex = (_, index) => index;
const axes = new WeakMap(); // by the element that has the lanes

class Axis {
  constructor(timeline, pixels) {
    this.from = Date.parse(timeline.from);
    this.live = Date.parse(timeline.live);
    this.span = this.live - this.from;
    this.pixels = pixels;
  }

  /** Returns where a time lies, from 0 to 1. Times off the axis are at its ends. */
  share(time) {
    return Math.min(1, Math.max(0, (time - this.from) / this.span));
  }

  percent(time) {
    return `${100 * this.share(time)}%`;
  }

  /** Lays an element over a stretch of time, and returns its width in pixels. */
  stretch(target, from, to) {
    const [left, right] = [from, to].map((time) => this.share(Date.parse(time)));
    target.style.right = `${100 * (1 - right)}%`;
    target.style.width = `${100 * (right - left)}%`;
    return (right - left) * this.pixels;
  }

  shows(segment) {
    return Date.parse(segment.to) > this.from;
  }
}

/** Draws the rows. remote maps a channel's name to the segments that peers hold. */
export function drawTimelines(timelines, remote) {
  const rows = byId("channels");
  reconcile(rows, timelines, {
    key: (timeline) => timeline.name,
    create: () => byId("channel").content.firstElementChild.cloneNode(true),
    update: describe,
  });
  const pixels = rows.querySelector(".lanes").clientWidth; // read once, as it costs a layout
  timelines.forEach((timeline, index) => {
    const axis = new Axis(timeline, pixels);
    const lane = (name) => rows.children[index].querySelector(name);
    axes.set(lane(".lanes"), axis);
    drawProgrammes(lane(".programmes"), axis, timeline.programmes);
    drawMarks(lane(".marks"), axis, timeline.positions);
    drawSegments(lane(".segments"), axis, timeline.segments);
    drawRemote(lane(".remote"), axis, remote.get(timeline.name) ?? []);
    drawTicks(lane(".ticks"), axis);
  });
}

/** Returns the time that is drawn at some distance from the window's left edge. */
export function timeAt(lanes, x) {
  const axis = axes.get(lanes);
  return axis.from + (axis.span * (x - lanes.getBoundingClientRect().left)) / lanes.clientWidth;
}

function describe(row, timeline) {
  const held = timeline.segments.reduce((sum, segment) => sum + segment.bytes, 0);
  const facts = [count(timeline.viewers, "viewer"), count(timeline.feeds, "feed"), bytes(held)];
  setText(row.querySelector("h3"), timeline.name);
  row.querySelector("h3").title = timeline.name;
  setText(row.querySelector(".facts"), facts.join(" · "));
  setText(row.querySelector(".health .warning"), troubleOf(timeline));
  setText(row.querySelector(".health .quiet"), healthOf(timeline));
  // A name with an intercepted origin's address, or the hash of a query, cannot be played.
  const playable = timeline.listed || !/^[^/]*:\d+\/|\?/.test(timeline.name);
  row.querySelector(".links").hidden = !playable;
  row.querySelector(".lanes").classList.toggle("playable", playable);
}

function drawProgrammes(lane, axis, programmes) {
  reconcile(lane, programmes, {
    key: (programme) => programme.start,
    create: () => element("div", "programme"),
    update(box, { title, start, stop }) {
      const times = `${shortClock(start)}–${shortClock(stop)}`;
      axis.stretch(box, start, stop);
      setText(box, title || times);
      box.title = `${times} ${title}`;
    },
  });
}

function drawSegments(lane, axis, segments) {
  reconcile(lane, segments.filter((segment) => axis.shows(segment)), {
    key: byIndex,
    create: () => element("div", "segment"),
    update(box, segment) {
      const [state, sign] = !segment.fed ? ["still", ""] : segment.growing ? ["growing", "+"] : ["sliding", "»"];
      const pixels = axis.stretch(box, segment.from, segment.to);
      const label = `${segment.part} · ${duration(lengthOf(segment))} · ${state}`;
      coloured(box, segment.part).className = `segment ${state}`;
      const texts = [`${label} ${sign} `, `${segment.part} ${sign} `, `${sign} `];
      setText(box, texts.find((text) => text.length * letterWidth < pixels) ?? "");
      box.title = `${label}\n${clock(segment.from)}–${clock(segment.to)}, ${bytes(segment.bytes)}`;
    },
  });
}

function drawRemote(lane, axis, segments) {
  reconcile(lane, segments.filter((segment) => axis.shows(segment)), {
    key: byIndex,
    create: () => element("div", ""),
    update(box, segment) {
      axis.stretch(box, segment.from, segment.to);
      box.title = `${segment.node} holds ${clock(segment.from)}–${clock(segment.to)} in ${segment.part}`;
    },
  });
}

/** Groups viewers, who come oldest first, so that the marks depend on the width alone. */
function crowds(axis, viewers) {
  const groups = [];
  for (const viewer of viewers) {
    const at = Date.parse(viewer.at);
    const x = axis.share(at) * axis.pixels;
    if (groups.length === 0 || x - groups.at(-1).x > markWidth) groups.push({ x, at, viewers: [] });
    groups.at(-1).viewers.push(viewer);
  }
  return groups;
}

function drawMarks(lane, axis, positions) {
  reconcile(lane, crowds(axis, positions), {
    key: ({ viewers }) => viewers[0].address,
    create: () => element("div", "mark dot"),
    update(mark, { at, viewers }) {
      const lines = viewers.slice(0, namedViewers).map((viewer) => {
        const behind = duration(axis.live - Date.parse(viewer.at));
        return `${viewer.agent || "Unknown player"} at ${viewer.address}, ${behind} behind${viewer.paused ? ", paused" : ""}`;
      });
      if (viewers.length > namedViewers) lines.push(`and ${viewers.length - namedViewers} more`);
      mark.style.left = axis.percent(at);
      mark.classList.toggle("paused", viewers.every((viewer) => viewer.paused));
      mark.classList.toggle("proxy", viewers.every((viewer) => viewer.proxy));
      mark.title = lines.join("\n");
      setText(mark, viewers.length > 1 ? String(viewers.length) : "");
    },
  });
}

function drawTicks(lane, axis) {
  const perPixel = axis.span / axis.pixels;
  const step = 1000 * (tickSeconds.find((seconds) => 1000 * seconds >= tickWidth * perPixel) ?? 86400);
  const ticks = [];
  for (let time = Math.ceil(axis.from / step) * step; time < axis.live - (tickWidth + liveWidth) * perPixel; time += step) {
    const tick = element("span", "", step < 60000 ? clock(time) : shortClock(time));
    tick.style.left = axis.percent(time);
    ticks.push(tick);
  }
  lane.replaceChildren(...ticks, element("span", "live", "live"));
}
