package sock

import (
	"math/rand/v2"
	"sync"
	"time"
)

// A rhythm says when a gathered socket is read, by the deadline of its reader's wait.
type rhythm struct {
	mu    sync.Mutex
	every time.Duration // zero for at each arrival
	phase time.Duration // spreads the sockets that skip beats, whose reads would hold up a request
}

type waiter interface{ SetReadDeadline(time.Time) error }

// set changes the interval. A shorter one ends the wait under way.
func (r *rhythm) set(w waiter, every time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.every == 0 {
		r.phase = rand.N(time.Minute).Truncate(Beat)
	}
	if every < r.every {
		_ = w.SetReadDeadline(firstBeat) // the read says if it is closed
	}
	r.every = every
}

// begun reports whether the socket is gathered.
func (r *rhythm) begun() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.every > 0
}

// arm has the next wait end on the next beat that is due.
func (r *rhythm) arm(w waiter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = w.SetReadDeadline(time.Now().Add(untilBeat(r.every, r.phase)))
}
