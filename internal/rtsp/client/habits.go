package client

import (
	"net/url"
	"sync"
	"time"
)

// Habits is what has been learnt about a source, so that the next feed need not
// wait or fail to learn it again. The zero value is ready, and calls may share it.
type Habits struct {
	mu      sync.Mutex
	noticed map[string]bool
	learnt  map[habit]time.Time
	// A REDIRECT sends the next connection for one URL elsewhere.
	movedFrom string
	movedTo   *url.URL
}

type habit string

const (
	ignoresOptions habit = "ignores OPTIONS"
	hatesReports   habit = "hangs up at interleaved RTCP"
	oddPlayURL     habit = "plays at another URL than the session's"
)

func hates(method string) habit { return habit("hangs up at " + method) }

func deliversBy(m medium) habit { return habit("delivers by " + m) }

// habitLife bounds the harm of a wrong conclusion, such as one drawn during an outage.
const habitLife = time.Hour

// withHabits makes sure of Habits. A peer shares none with the channel's origin.
func (s Source) withHabits() Source {
	if s.Habits == nil || s.Peer {
		s.Habits = &Habits{}
	}
	return s
}

// notice passes text on, unless that has been done before.
func (s Source) notice(text string) {
	if s.Notice != nil && s.Habits.isNews(text) {
		s.Notice(text)
	}
}

func (h *Habits) isNews(text string) bool {
	const most = 100 // a source could vary its statuses without end
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.noticed[text] || len(h.noticed) == most {
		return false
	}
	if h.noticed == nil {
		h.noticed = map[string]bool{}
	}
	h.noticed[text] = true
	return true
}

func (h *Habits) learn(it habit) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.learnt == nil {
		h.learnt = map[habit]time.Time{}
	}
	h.learnt[it] = time.Now()
}

func (h *Habits) forget(it habit) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.learnt, it)
}

func (h *Habits) has(it habit) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Since(h.learnt[it]) < habitLife
}

func (h *Habits) move(from string, to *url.URL) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.movedFrom, h.movedTo = from, to
}

// destination returns where a URL has been moved to, once, or nil.
func (h *Habits) destination(from string) (to *url.URL) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.movedFrom == from {
		to, h.movedTo = h.movedTo, nil
	}
	return to
}
