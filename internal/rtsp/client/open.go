package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// mediaPatience is how long a session may be silent before another medium is tried beside it.
const mediaPatience = 1200 * time.Millisecond

// errStartOver asks for a new connection, after the plan has lost an option.
var errStartOver = errors.New("another way has to be tried")

// A plan is what a feed is opened for, and what is left to try.
type plan struct {
	from  time.Time
	exact bool
	ways  []way
	fatal map[int]error // the tracks at whose SETUP the source hangs up
}

// giveUp strikes a way off, and returns errStartOver if others are left, or else err.
func (p *plan) giveUp(w way, err error) error {
	if p.ways = slices.DeleteFunc(slices.Clone(p.ways), func(other way) bool { return other == w }); len(p.ways) == 0 {
		return err
	}
	return errStartOver
}

// open returns a feed that the source has agreed to play.
func (s Source) open(ctx context.Context, p *plan) (feed *Feed, err error) {
	for {
		_, err = s.follow(ctx, func(c *connection) error {
			feed = &Feed{source: s, connection: c}
			err := feed.start(ctx, p)
			if err != nil {
				feed.Close()
			}
			return err
		})
		if err == nil {
			return feed, nil
		}
		if feed != nil {
			feed.Close()
		}
		if !errors.Is(err, errStartOver) {
			return nil, err
		}
	}
}

func (f *Feed) start(ctx context.Context, p *plan) error {
	l, err := f.connection.describe(ctx)
	if err != nil {
		return err
	}
	f.Description, f.controls = l.Description, l.sessionURLs()[:1]
	if err := f.setUp(ctx, p, l); err != nil {
		return err
	}
	f.punch()
	err = f.play(ctx, p, l)
	if first := f.inlets[0].way; !f.source.Peer && (refusal(err) == wire.StatusBadTransport || isHangUp(err) && p.from.IsZero()) {
		f.source.notice(fmt.Sprintf("it grants %s by %s but will not play it, so other transports are tried", first.profile, first.medium))
		return p.giveUp(first, err)
	}
	return err
}

// prove waits for a feed's first packet. A medium can be granted and never deliver,
// behind a firewall or by a bug, so others are tried if none comes. The first feed
// stays open meanwhile, as it may only be slow to start.
func (s Source) prove(ctx context.Context, first *Feed, p *plan) *Feed {
	granted := first.inlets[0].medium
	others := without(without(p.ways, granted), first.inlets[0].way.medium)
	if s.Transport == "udp" && granted != byTCP {
		others = append(without(without(allWays, byUDP), byMulticast), without(others, byTCP)...)
	}
	if len(others) == 0 || s.Habits.has(deliversBy(granted)) {
		return first
	}
	winner := firstToFlow(ctx, first)
	for p.ways = others; winner == nil && len(p.ways) > 0 && ctx.Err() == nil; {
		opening, cancel := context.WithTimeout(ctx, mediaPatience)
		second, err := s.open(opening, p)
		if cancel(); err != nil {
			if status := refusal(err); status == wire.StatusNoBandwidth || status == statusUnavailable {
				s.Habits.learn(deliversBy(others[0].medium)) // it has room for one session, so that waits for the next feed
			}
			break
		}
		if winner = firstToFlow(ctx, first, second); winner != second {
			second.Close()
		}
		p.ways = without(without(p.ways, second.inlets[0].medium), second.inlets[0].way.medium)
	}
	switch winner {
	case nil:
		s.notice(fmt.Sprintf("it grants %s, but nothing comes at first; a firewall may be in the way", granted))
		return first
	case first:
	default:
		s.notice(fmt.Sprintf("it grants %s but nothing comes, so %s is used", granted, winner.inlets[0].medium))
		first.Close()
	}
	s.Habits.learn(deliversBy(winner.inlets[0].medium))
	return winner
}

// firstToFlow returns the feed that something comes from in time, or nil.
func firstToFlow(ctx context.Context, feeds ...*Feed) *Feed {
	for end := time.Now().Add(mediaPatience); time.Now().Before(end) && ctx.Err() == nil; {
		if feeds = slices.DeleteFunc(feeds, func(f *Feed) bool { return isHangUp(f.failure) }); len(feeds) == 0 {
			break
		}
		for _, f := range feeds {
			if f.flows() {
				return f
			}
		}
	}
	return nil
}

// flows waits briefly for a packet, and keeps what comes for Receive. Word that the
// stream has ended or moved counts too, since no other medium would be a cure for that.
func (f *Feed) flows() bool {
	c, wait := f.connection, sock.Beat/time.Duration(len(f.inlets))
	if c.pinned {
		defer c.reader.limit(time.Now().Add(wait))()
		frame, reply, err := c.next()
		if err == nil && reply == nil {
			c.keep(frame)
		} else if !errors.Is(err, os.ErrDeadlineExceeded) && !isGarbled(err) {
			f.failure = err
		}
	}
	for _, in := range f.inlets {
		if in.sockets[0] != nil && len(c.early) == 0 && f.failure == nil {
			f.failure = in.sockets[0].Receive(time.Now().Add(wait), func(d sock.Datagram) error {
				if f.admits(in, d) {
					c.keep(frame{in.channels[0], d.Data, d.Arrival})
				}
				return nil
			})
		}
	}
	return len(c.early) > 0 || f.failure != nil && !isHangUp(f.failure)
}
