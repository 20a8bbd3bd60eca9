package proxy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/streamer"
)

// The causes of an Event.
const bySource, byPeer, byNode, byViewer = "source", "peer", "node", "viewer"

var culprits = [...]string{core.ThisNode: byNode, core.TheSource: bySource, core.APeer: byPeer}

// A record is a viewer's Session while that lasts. Its channel's lock guards it.
type record struct {
	Session
	missing, lineLoss int64 // as of the last loss that was noted
	endCause          string
}

func (r *record) add(e Event) {
	if e.Time = cmp.Or(e.Time, time.Now()).UTC().Round(time.Millisecond); len(r.Events) == mostEvents {
		r.Events, r.EventsLeftOut = slices.Delete(r.Events, 1, 2), r.EventsLeftOut+1
	}
	r.Events = append(r.Events, e)
}

// latest returns the last event of some kind and cause, or nil. An empty cause is any.
func (r *record) latest(kind, cause string) *Event {
	for i := range slices.Backward(r.Events) {
		if e := &r.Events[i]; e.Kind == kind && (cause == "" || e.Cause == cause) {
			return e
		}
	}
	return nil
}

func (v *viewer) note(e Event) {
	v.channel.lock()
	defer v.channel.unlock()
	if e.From != "" {
		v.record.ServedFrom = e.From
	}
	if len(v.record.Events) == 0 && e.Kind != "refusal" {
		e.Kind = "start"
	}
	v.record.add(e)
}

// noteSeek records a PLAY that has been granted.
func (v *viewer) noteSeek(f found, cue server.Cue, cause string) {
	e := Event{Kind: "resume", Cause: cause, Position: cue.At.UTC(), From: f.from, Peer: f.peer}
	if cue.Scale != 1 {
		e.Kind, e.Scale = "wind", cue.Scale
	} else if f.moved {
		e.Kind = "seek"
	}
	v.note(e)
}

func (v *viewer) noteRefusal(err error) {
	e := Event{Kind: "refusal", Cause: byNode, Detail: err.Error()}
	if refused, ok := errors.AsType[*wire.Error](err); ok {
		if e.Detail = refused.Reason; refused.Status == 502 || refused.Status == 504 {
			e.Cause = bySource
		}
	}
	v.note(e)
}

// Witness implements core.Witness.
func (v *viewer) Witness(i core.Incident) {
	e := Event{Kind: "handover", Cause: culprits[i.Culprit], Peer: i.Peer}
	if i.Jump {
		e.Kind = "jump"
	}
	v.record.add(e)
}

// Ending implements server.Mourner.
func (v *viewer) Ending(reason string, byItself bool) {
	v.channel.lock()
	defer v.channel.unlock()
	switch v.record.EndReason, v.record.endCause = reason, byNode; {
	case v.lost.Load():
		v.record.EndReason = "its channel is gone, or has changed, or cannot be had without a gap"
	case v.out.Gone():
		v.record.EndReason, v.record.endCause = "the network says that the viewer is not there", byViewer
	case byItself:
		v.record.endCause = byViewer
	}
}

// Report implements server.Listener.
func (v *viewer) Report(rtcp []byte) { v.out.Report(rtcp) }

// settleAccount brings the record up to date with the streamer. It needs the channel's lock.
func (v *viewer) settleAccount() {
	r, a := &v.record, v.out.Account()
	r.SentPackets, r.SentBytes, r.Repairs, r.ReportedLost, r.JitterSeconds = a.Packets, a.Bytes+v.segmentBytes.Load(), a.Repaired, a.Lost, a.Jitter.Seconds()
	for _, s := range a.Stalls {
		v.noteStall(s)
	}
	// The viewer also reports what was lost before it got here, and not what has been repaired.
	r.noteLoss(bySource, a.Missing, &r.missing)
	r.noteLoss(byViewer, max(a.Lost-a.Missing, 0)+a.Repaired, &r.lineLoss)
}

func (v *viewer) noteStall(s streamer.Stall) {
	r, seconds := &v.record, s.Length.Round(time.Millisecond).Seconds()
	if e := r.latest("stall", ""); e != nil && e.Time.Sub(s.Began).Abs() < core.Beat { // it was under way
		r.StallSeconds, e.Seconds = r.StallSeconds+seconds-e.Seconds, seconds
		return
	}
	cause := map[streamer.Hindrance]string{streamer.Busy: byNode, streamer.Blocked: byViewer}[s.Cause]
	if s.Cause == streamer.Unsupplied {
		cause = culprits[v.core.Blame(s.Began.Sub(started))]
	}
	r.add(Event{Time: s.Began, Kind: "stall", Cause: cause, Seconds: seconds})
	r.Stalls, r.StallSeconds = r.Stalls+1, r.StallSeconds+seconds
	v.channel.node.counts.stalls.add(cause)
}

// noteLoss makes one event of a minute's losses.
func (r *record) noteLoss(cause string, total int64, noted *int64) {
	if total <= *noted {
		return
	}
	if e := r.latest("loss", cause); e != nil && time.Since(e.Time) < time.Minute {
		e.Packets += total - *noted
	} else {
		r.add(Event{Kind: "loss", Cause: cause, Packets: total - *noted})
	}
	*noted = total
}

// session returns the viewer's as it is now.
func (v *viewer) session() Session {
	v.channel.lock()
	defer v.channel.unlock()
	if v.record.Ended.IsZero() {
		v.settleAccount()
	}
	return v.record.copy()
}

func (r *record) copy() Session {
	s := r.Session
	s.Events = append([]Event{}, s.Events...)
	// A stall is noticed a little after it began.
	slices.SortStableFunc(s.Events, func(a, b Event) int { return a.Time.Compare(b.Time) })
	return s
}

// endRecord needs the channel's lock.
func (v *viewer) endRecord() {
	r, n := &v.record, v.channel.node
	if n.handedOver.Load() { // the other process has it
		return
	}
	v.settleAccount()
	r.Ended, r.EndReason = time.Now().UTC().Round(time.Millisecond), cmp.Or(r.EndReason, "its request was refused")
	r.add(Event{Kind: "end", Cause: cmp.Or(r.endCause, byNode), Detail: r.EndReason})
	n.closeRecord(r.copy())
}

func (n *Node) closeRecord(s Session) {
	settings := n.lineup()
	n.journal.close(s, max(cmp.Or(settings.SessionRecord, defaultSessionRecord), 0))
	if settings.SessionLog {
		n.log.Info("session ended", "channel", s.Channel, "id", s.ID, "viewer", s.Address, "agent", s.Agent, "transport", s.Transport,
			"seconds", s.Ended.Sub(s.Began).Round(time.Second).Seconds(), "served_from", s.ServedFrom, "sent_bytes", s.SentBytes, "stalls", s.Stalls,
			"stall_seconds", s.StallSeconds, "reported_lost", s.ReportedLost, "repairs", s.Repairs, "reason", s.EndReason)
	}
}

// watchViewers notes their stalls and losses, while the causes can still be told. It needs the channel's lock.
func (ch *channel) watchViewers() {
	for watcher := range ch.core.Viewers {
		if v, isViewer := watcher.Sink.(*viewer); isViewer && v.out.Eventful() {
			v.settleAccount()
		}
	}
}
