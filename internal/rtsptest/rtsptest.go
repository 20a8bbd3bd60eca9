// Package rtsptest has a source for tests, and ties the viewer of package player to a
// test. They share no code with the node, and put on the wire exactly the bytes that
// a test gives them.
package rtsptest

import (
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
)

// Patience is how long a test waits for something that should happen.
const Patience = 30 * time.Second

// A Message is a request or a reply.
type Message = player.Message

// Eventually waits until a condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > Patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
