package core

import "fmt"

// Handover describes the viewer's, for a test that has failed.
func (v *Viewer) Handover() string {
	h := v.handover
	text := fmt.Sprintf("stage %d, wide %t, %d failures, avoiding %v", h.stage, h.wide, h.failures, h.avoid)
	if f := h.feed; f != nil {
		need, s := v.position.Overlap, f.segment
		text += fmt.Sprintf("; its feed, %s, from %q was asked for %s and has %s to %s", f.cause, f.Peer, f.From.Sub(need), s.Tail.Sub(need), s.Head.Sub(need))
	}
	return text
}
