package core

import (
	"time"

	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// endSlack is how far from its known end a feed may really stop. URLs name whole seconds.
	endSlack = time.Second
	// closeBehind is the lag at which a feed that ends is better led into the live
	// one. Each lasts only as long as its lag, and its successor lags a little less.
	closeBehind = 20 * time.Second
)

// atEnd reports whether the feed has delivered all that it was going to.
func (f *Feed) atEnd() bool {
	return f.end != 0 && f.segment.present && f.end.Sub(f.segment.Head).Abs() <= endSlack
}

// renew replaces a feed that will end at a known time, before it does. The successor
// starts a little before that end and ahead of the feed, which then merges into it.
func (f *Feed) renew() {
	c, s := f.channel, f.segment
	if f.yields && f.beingReplaced() {
		f.awaitSuccessor()
		return
	}
	if f.end == 0 || !s.present || s.watching == 0 && f.wanted < c.now.Up {
		return
	}
	left := f.end.Sub(s.Head)
	if left < -endSlack {
		f.end = 0 // it goes on
		return
	}
	if f.From == 0 {
		f.renewLive(left)
		return
	}
	if f.lag < closeBehind {
		if c.holdLive(); c.live != nil {
			c.live.claim()
			if live := c.live.segment; live.present && f.end.Sub(live.Tail) > endSlack+guessedOverlap {
				return
			}
		}
	}
	if f.successor != nil {
		f.awaitSuccessor()
		return
	}
	if s.watching > 0 && s.lead > longestGOP {
		return // a handover will do, if its viewers ever get there
	}
	overlap := endSlack + toldOverlap
	if wait := left - overlap - c.source.gop - c.margin(); wait > 0 {
		c.wake(wait)
	} else if c.now.Wall.Sub(f.Asked) > endSlack { // or it would end no later
		order := verdict.Verdict{Action: verdict.Pass, Reason: "its forerunner is about to end"}
		f.successor = c.open(Request{Verdict: order, From: f.end.Add(-overlap), Exact: true, Via: f.Via})
		f.successor.claim()
	}
}

// awaitSuccessor keeps it open. If it has failed, a handover finds a way.
func (f *Feed) awaitSuccessor() {
	if f.successor.cause == running {
		f.successor.claim()
		f.channel.wake(pollEvery)
	}
}

// renewLive replaces a live feed. Its successor runs level with it, so a merge could
// close either. Hence nothing is spliced until the feed has been closed here.
func (f *Feed) renewLive(left time.Duration) {
	c := f.channel
	if f.successor != nil {
		f.awaitSuccessor()
	} else if wait := left - endSlack - c.margin(); wait > 0 {
		c.wake(wait)
	} else if f == c.live {
		f.successor = c.open(Request{Verdict: f.Verdict, Via: f.Via})
		f.awaitSuccessor()
	}
}

// overtaken reports whether a live feed can now be closed in favour of its successor.
func (f *Feed) overtaken() bool {
	if !f.beingReplaced() || !f.successor.flowed {
		return false
	}
	if f.yields {
		return f.segment.Head.Sub(f.successor.segment.Tail) > f.channel.overlap()
	}
	return f.end.Sub(f.segment.Head) < toldOverlap
}

func (f *Feed) beingReplaced() bool {
	return f.successor != nil && f.successor.cause == running && (f.From == 0 && f.end != 0 || f.yields)
}

// forerunnerOf returns the live feed that one was to replace, if that still runs.
func (c *Channel) forerunnerOf(successor *Feed) *Feed {
	for _, f := range c.feeds {
		if f.successor == successor && f.yields {
			f.successor, f.yields = nil, false
			return f
		}
	}
	return nil
}
