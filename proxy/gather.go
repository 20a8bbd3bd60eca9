package proxy

import "time"

// Reading a feed costs much the same whether one packet has come or twenty. So
// feeds are read on the senders' beat, and less often while no viewer could tell.
const (
	beat = 20 * time.Millisecond
	// longestGather is the longest that a packet waits to be read.
	longestGather = 5 * beat
	// gatherBytes is the most that is left waiting, which any socket has room for.
	gatherBytes = 64 << 10
	// nearHead is how close to a feed's head a viewer is when such a wait, and the
	// source's own jitter, could hold it up.
	nearHead = 3 * longestGather
)

// press has the feed read on every beat, until two reviews find no viewer near its head.
func (f *feed) press(now time.Time) {
	if f.pressed = now; f.underWay(now) {
		f.gather(now)
	}
}

func (f *feed) gather(now time.Time) { f.upstream.Gather(f.gatherEvery(now)) }

func (f *feed) gatherEvery(now time.Time) time.Duration {
	// A peer's silence has to be noticed soon.
	if f.Peer != "" || f.awaited(now) || now.Sub(f.pressed) < 2*reviewEvery {
		return beat
	}
	filling := gatherBytes * time.Second / time.Duration(max(f.channel.rate, 1))
	return min(max(filling.Truncate(beat), beat), longestGather)
}
