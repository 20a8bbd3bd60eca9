package demo

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/player"
)

const (
	// DefaultViewers is enough to give the dashboard something to show.
	DefaultViewers = 6
	// MaxViewers is the largest audience that the demo simulates.
	MaxViewers = 50

	furthestBack = 4 * time.Minute
	// movesPerVisit is how often a viewer pauses or seeks before it tunes in anew.
	movesPerVisit = 6
)

// simulate starts viewers, spread over the nodes. They stay off the first
// channel, so that what a real player finds there is its own doing.
func (d *Demo) simulate(viewers int, log *slog.Logger) {
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	d.closers = append(d.closers, watching.Wait, cancel)
	channels := d.Channels[1:]
	for i := range viewers {
		url := d.Nodes[i/len(channels)%len(d.Nodes)].RTSP + "/" + channels[i%len(channels)]
		agent := fmt.Sprintf("tsproxy demo (simulated viewer %d)", i+1)
		watching.Go(func() {
			for ctx.Err() == nil {
				if err := visit(ctx, url, agent, i < len(channels)); err != nil && ctx.Err() == nil {
					log.Warn("a simulated viewer was cut off", "url", url, "error", err)
					sleep(ctx, time.Second)
				}
			}
		})
	}
}

// visit tunes in, live or behind, and pauses or seeks now and then.
func visit(ctx context.Context, url, agent string, live bool) error {
	address, err := player.ParseAddress(url)
	if err != nil {
		return err
	}
	p, err := player.Open(ctx, address, player.Options{Agent: agent})
	if err != nil {
		return err
	}
	defer p.Close()
	if err := p.Setup(ctx, 0, func(player.Packet) {}); err != nil {
		return err
	}
	var from time.Time
	if !live {
		from = somePast()
	}
	for range movesPerVisit {
		if from.IsZero() {
			_, err = p.Play(ctx)
		} else {
			_, err = p.PlayFrom(ctx, from)
		}
		if err != nil {
			return err
		}
		if err := p.Stay(ctx, 10*time.Second+rand.N(25*time.Second)); err != nil {
			return err
		}
		if err := p.Pause(ctx); err != nil {
			return err
		}
		if from = somePast(); live || rand.N(2) == 0 {
			from = time.Time{}
			sleep(ctx, 3*time.Second+rand.N(7*time.Second))
		}
	}
	return nil
}

func somePast() time.Time { return time.Now().Add(-10*time.Second - rand.N(furthestBack)) }

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
