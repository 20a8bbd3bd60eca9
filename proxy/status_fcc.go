package proxy

import (
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
)

// FCCStatus is what a node has done for boxes that watch by multicast.
type FCCStatus struct {
	Listen string `json:"listen"`
	Bursts int    `json:"bursts"` // under way
	// Zaps counts requests by their answer: burst, redirect or join. Refusals has the reasons for the last.
	Zaps     map[string]int64 `json:"zaps"`
	Refusals map[string]int64 `json:"refusals"`
	// Ended counts bursts by how they have ended.
	Ended map[string]int64 `json:"ended"`
	// Repairs counts the packets that boxes have asked for again: those sent, and those refused.
	Repairs map[string]int64 `json:"repairs"`
	// Ignored counts the datagrams that got no answer, by the reason.
	Ignored    map[string]int64 `json:"ignored"`
	RecentZaps []ZapStatus      `json:"recent_zaps"` // newest first
}

// ZapStatus is a box's request for a channel, and the answer to it.
type ZapStatus struct {
	Time    time.Time `json:"time"`
	Address string    `json:"address"`
	Group   string    `json:"group"`
	Channel string    `json:"channel,omitempty"`
	Dialect string    `json:"dialect"`
	Answer  string    `json:"answer"`
	Refusal string    `json:"refusal,omitempty"`
}

func (n *Node) fccStatus() *FCCStatus {
	if n.fcc == nil {
		return nil
	}
	s := n.fcc.Stats()
	status := &FCCStatus{
		Listen: n.fcc.Addr().String(), Bursts: s.Bursts, Zaps: byName(s.Zaps[:], message.Join), Refusals: byName(s.Refusals[:], fcc.Unlisted),
		Ended: byName(s.Endings[:], fcc.Joined), Ignored: byName(s.Ignored[:], fcc.Stranger),
		Repairs: map[string]int64{"sent": s.Repaired, "refused": s.Unrepaired}, RecentZaps: []ZapStatus{},
	}
	for _, z := range slices.Backward(s.Recent) {
		status.RecentZaps = append(status.RecentZaps, ZapStatus{
			Time: z.Time.UTC(), Address: z.Box.String(), Group: z.Group.String(), Channel: z.Channel,
			Dialect: z.Dialect.String(), Answer: z.Action.String(), Refusal: z.Refusal.String(),
		})
	}
	return status
}

// byName returns the counts of an enumeration, from its first value on.
func byName[T interface {
	~uint8
	String() string
}](counts []int64, first T) map[string]int64 {
	named := map[string]int64{}
	for value := first; int(value) < len(counts); value++ {
		named[value.String()] = counts[value]
	}
	return named
}
