package verdict

import "slices"

// fill grants the bids in order. Each part first gets what it needs of its own
// share, and then all compete for the rest.
func (r *review) fill() {
	slices.Sort(r.bids)
	r.free = max(r.pool, 0)
	bids := r.bids
	for ; len(bids) > 0 && bids[0].tier() == irreplaceable; bids = bids[1:] {
		taken := r.grant(bids[0], r.free)
		r.pool -= taken
	}

	left := [...]int64{S: r.share(S), L1: r.share(L1), L2: r.share(L2)}
	for _, b := range bids {
		if b.tier() >= abandoned {
			break
		}
		part := r.stretches[b.stretch()].part
		taken := r.grant(b, min(left[part], r.free))
		left[part] -= taken
		r.count(b, taken)
	}
	for _, b := range bids {
		r.count(b, r.grant(b, r.free))
	}
}

// share is the bytes that a part can count on. Where L is not divided, all of it
// is charged as L1.
func (r *review) share(part Part) int64 {
	shares := r.shares
	switch {
	case r.byGap:
		shares = Shares{L1: 1}
	case !r.elects || !r.copies || len(r.Peers) == 0:
		shares = Shares{S: shares.S, L1: shares.L1 + shares.L2}
	}
	return int64(float64(max(r.pool, 0)) * [...]float64{S: shares.S, L1: shares.L1, L2: shares.L2}[part])
}

// grant meets a bid from at most limit bytes, and returns how many it took.
func (r *review) grant(b bid, limit int64) (taken int64) {
	s := &r.stretches[b.stretch()]
	need := s.need
	if t := b.tier(); t == occupied || t == occupiedCopy {
		need += s.missing
	}
	switch {
	case s.whole:
	case need <= limit:
		s.whole, s.kept, taken = true, forever, need
	case b.terms() == anyPart && limit > 0:
		s.kept += lasting(limit, r.Segments[s.segment].Rate)
		s.need, taken = s.need-limit, limit
	}
	r.free -= taken
	return taken
}

func (r *review) count(b bid, taken int64) {
	switch t := b.tier(); {
	case t < occupiedCopy:
		r.unique += taken
	case t < abandoned:
		r.copied += taken
	}
}
