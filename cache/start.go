package cache

// A Start is a view of a random-access point.
type Start struct {
	At  Instant
	Ref Ref // of its packet
	// Lead and Skip are as in its Access.
	Lead [][]byte
	Skip int
}

// StartAt returns a segment's random-access point at or before t, if it has one.
func (ch *Channel) StartAt(id SegmentID, t Instant) (Start, bool) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	s := ch.segment(id)
	if s == nil {
		return Start{}, false
	}
	a, found := s.accessAt(t)
	if !found {
		return Start{}, false
	}
	return Start{At: a.at(), Ref: a.ref(), Lead: a.lead, Skip: a.skip}, true
}
