package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// reviewEvery is the longest between reviews, and so between trims.
	reviewEvery = time.Second
	// reviewGap is the shortest, so that a stream of events cannot keep the policy busy.
	reviewGap = 200 * time.Millisecond
)

// A review is the memory in which reviews work. Verdicts go by the last state
// while the next is gathered, so there are two, which take turns.
type review struct {
	turn     int
	segments [2][]verdict.Segment
	viewers  [2][]verdict.Viewer
	unused   int64 // bytes that segments take beyond their media
	refused  int64 // bytes of cuts that were too short to make
	orders   map[cache.SegmentID]verdict.Order
	peers    []verdict.Peer
	advert   Advert
}

// An Advert is what a node tells its peers.
type Advert struct {
	Room int64
	// Segments have a Window at which each will slide.
	Segments []verdict.Segment
}

// NextReview returns when Review is due, by Now.Up. Any event may bring that forward.
func (s *Steward) NextReview() time.Duration { return time.Duration(s.reviewAt.Load()) }

func (s *Steward) reviewSoon() {
	if soon := s.reviewed.Load() + int64(reviewGap); soon < s.reviewAt.Load() {
		s.reviewAt.Store(soon)
	}
}

// Review shows the policy what the node holds, and carries out its orders. It visits
// the channels twice, one at a time, and each visit is an event of that channel.
// The advert is valid until the next review. Reviews must take turns.
func (s *Steward) Review(now Now, channels func(visit func(*Channel))) Advert {
	s.reviewed.Store(int64(now.Up))
	s.reviewAt.Store(int64(now.Up + reviewEvery))
	r := &s.review
	// What could not be cut last time has to be found elsewhere.
	r.turn, r.unused, r.refused = 1-r.turn, r.refused, 0
	r.segments[r.turn], r.viewers[r.turn] = r.segments[r.turn][:0], r.viewers[r.turn][:0]
	channels(func(c *Channel) { c.survey(now, r) })
	r.peers = s.peers(now, "")
	s.hasPeers.Store(len(r.peers) > 0)

	plan := s.plan(verdict.State{
		Now: now.Wall.Time(), Node: s.config.Node, Memory: max(s.config.Memory-r.unused, 0), Segments: r.segments[r.turn], Peers: r.peers,
	})
	r.advert = Advert{Room: plan.Room, Segments: r.advert.Segments[:0]}
	channels(func(c *Channel) { c.retain(now, r) })
	if r.refused > 0 {
		s.reviewSoon()
	}
	if wait := plan.Next.Sub(now.Wall.Time()); wait > 0 && wait < reviewEvery {
		s.reviewAt.Store(min(s.reviewAt.Load(), int64(now.Up+wait)))
	}
	return r.advert
}

// plan asks the policy, and notes its orders in the state for the verdicts to come.
func (s *Steward) plan(state verdict.State) verdict.Plan {
	s.policy.Lock()
	defer s.policy.Unlock()
	s.askAboutHits()
	s.state = state
	plan := s.config.Policy.Review(&s.state)

	r := &s.review
	if clear(r.orders); r.orders == nil {
		r.orders = map[cache.SegmentID]verdict.Order{}
	}
	for _, o := range plan.Orders {
		r.orders[cache.SegmentID(o.Segment)] = o
	}
	for i := range state.Segments {
		g := &state.Segments[i]
		if o, ok := r.orders[cache.SegmentID(g.ID)]; ok {
			g.Fate, g.Window, g.Part = o.Fate, o.Window, o.Part
		}
	}
	return plan
}

// survey describes the channel's segments as a policy sees them.
func (c *Channel) survey(now Now, r *review) {
	if c.enter(now); len(c.records)+len(c.audience.all) == 0 {
		return
	}
	c.audience.unsettled = true
	c.look()
	viewers, kept := c.surveyViewers(r), c.keptFrom()
	for _, s := range c.segments {
		if at := s.Tail.Add(min(nearLive, s.length())); at < s.programme || at >= s.programmeEnd {
			s.programme, s.programmeEnd = c.settings.Programme(at)
		}
		// It is filled in where it lies, since building one and copying it is much of a review's time.
		r.segments[r.turn] = append(r.segments[r.turn], verdict.Segment{})
		g := &r.segments[r.turn][len(r.segments[r.turn])-1]
		g.ID, g.Channel, g.From, g.To, g.Programme = uint64(s.ID), c.key, s.Tail.Time(), s.Head.Time(), s.programme.Time()
		g.Rate, g.Fed, g.Fate, g.Window, g.Part = c.rateOf(s), s.Fed, s.order.Fate, s.order.Window, s.order.Part
		g.Viewers, g.Refetchable = viewers[s.surveyed-s.surveyedCount:s.surveyed:s.surveyed], c.archive.state == ArchiveWorks
		if g.Keep, g.MaxWindow = max(0, s.Head.Sub(kept)), c.settings.MaxWindow; s.feed != nil {
			g.Peer = s.feed.Peer
		}
		r.unused += c.steward.config.Chunk
	}
}

// rateOf returns the bytes that a second of a segment takes. A long one is its own
// best measure, and then the policy's sums are right whatever the bitrate does.
func (c *Channel) rateOf(s *segment) int64 {
	const chunks = 50
	if chunk := c.steward.config.Chunk; s.Bytes > chunks*chunk && s.length() > time.Second {
		return int64(float64(s.Bytes-chunk) / s.length().Seconds())
	}
	return c.source.rate
}

// surveyViewers appends the viewers to the review's, by segment and oldest first.
// Each segment notes where its own end.
func (c *Channel) surveyViewers(r *review) []verdict.Viewer {
	// They all move at one speed, so they are mostly in order already.
	all := c.audience.all
	byPosition := func(a, b *Viewer) int { return cmp.Compare(a.position.At, b.position.At) }
	if !slices.IsSortedFunc(all, byPosition) {
		slices.SortStableFunc(all, byPosition)
	}
	for _, s := range c.segments {
		s.surveyedCount = 0
	}
	for _, v := range all {
		if v.in != nil {
			v.in.surveyedCount++
		}
	}
	viewers := r.viewers[r.turn]
	end := len(viewers)
	for _, s := range c.segments {
		s.surveyed, end = end, end+s.surveyedCount
	}
	viewers = slices.Grow(viewers, end-len(viewers))[:end]
	for _, v := range all {
		if v.in != nil {
			viewers[v.in.surveyed] = verdict.Viewer{At: v.position.At.Time(), Paused: !v.playing || v.state.Ended}
			v.in.surveyed++
		}
	}
	r.viewers[r.turn] = viewers
	return viewers
}
