// The search for sessions: what one viewer, or a channel's viewers, have been through.

import { byId, element, showEmpty } from "./dom.js";
import { bytes, clock, count } from "./format.js";

const shown = 50;
const troubles = ["stall", "loss", "jump", "refusal"];

/** Makes the form search, with a function that asks the API. */
export function offerSessions(get) {
  byId("search").addEventListener("submit", async (event) => {
    event.preventDefault();
    const query = new URLSearchParams([...new FormData(event.target), ["limit", shown]]);
    try {
      draw(await get(`sessions?${query}`));
    } catch (error) {
      showEmpty(byId("sessions"), error.message);
    }
  });
}

function draw({ sessions, more }) {
  if (sessions.length === 0) return showEmpty(byId("sessions"), "No session matches.");
  const rest = more > 0 ? [element("p", "empty", `${count(more, "older session")} left out.`)] : [];
  byId("sessions").replaceChildren(...sessions.map((session) => sessionRow(session, sessions.length === 1)), ...rest);
}

function sessionRow(session, open) {
  const span = `${clock(session.began)} to ${session.ended ? clock(session.ended) : "now"}`;
  const stalls = session.stalls > 0 ? element("span", "warning", ` ${count(session.stalls, "stall")}`) : "";
  const facts = [
    session.agent, `over ${session.transport}`, `${bytes(session.sent_bytes)} sent`, count(session.repairs, "repair"),
    `it reports ${session.reported_lost} lost and ${Math.round(1000 * session.jitter_seconds)} ms of jitter`,
    session.events_left_out && `${count(session.events_left_out, "event")} left out`,
  ];
  const row = element("details", "session",
    element("summary", "", element("b", "", session.address), " ", element("bdi", "", session.channel), " ", element("span", "quiet", span), stalls),
    element("p", "quiet", facts.filter(Boolean).join(" · ")),
    ...session.events.map(eventRow));
  row.open = open;
  return row;
}

function eventRow({ time, kind, cause, seconds, packets, scale, position, from, peer, detail }) {
  const trouble = troubles.includes(kind);
  const words = [
    kind, seconds && `of ${seconds.toFixed(1)} s`, packets && `of ${count(packets, "packet")}`, scale && `at ${scale} times`,
    position && `at ${clock(position)}`, from && `from the ${from}`, (trouble || cause !== "viewer") && `because of the ${cause}`,
    peer && `(${peer})`, detail && `– ${detail}`,
  ];
  return element("p", "", element("span", "quiet", `${clock(time)} `), element("span", trouble ? "warning" : "", words.filter(Boolean).join(" ")));
}
