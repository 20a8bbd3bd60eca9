package sequence

// Twins finds out whether two paths carry the same RTP: the same numbers, timestamps
// and payloads, as in SMPTE 2022-7. Either may be ahead.
type Twins struct{ prints [2][remembered]uint32 }

// Same takes a packet from path 0 or 1, and reports whether the other has had it.
func (t *Twins) Same(path int, p *Packet) bool {
	i, sum := p.Number%remembered, p.print()^uint32(p.Number)<<1
	t.prints[path][i] = sum
	return t.prints[1-path][i] == sum
}
