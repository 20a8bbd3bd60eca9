package proxy

import (
	"sync"
	"time"
)

// notices keeps a channel's log from repeating itself with each packet or feed.
type notices struct {
	mu   sync.Mutex
	told map[string]time.Time
}

// isNew reports whether a text has not been logged in the last hour, and notes that it will be.
func (n *notices) isNew(text string) bool {
	const most = 256
	n.mu.Lock()
	defer n.mu.Unlock()
	if last, told := n.told[text]; told && time.Since(last) < time.Hour {
		return false
	}
	if len(n.told)%most == 0 {
		n.told = map[string]time.Time{}
	}
	n.told[text] = time.Now()
	return true
}

// notice logs a habit of the source that has to be worked around.
func (ch *channel) notice(text string) {
	if ch.notices.isNew(text) {
		ch.log.Info("working around the source", "habit", text)
	}
}
