// Package zap is boxes that change to a multicast channel, with a server for fast channel
// change and without. It times their first key frames, and checks the seam at which the
// multicast takes over from a burst.
package zap

import (
	"context"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/study/progress"
)

// A Crowd is boxes that each zap once.
type Crowd struct {
	Groups    []multicast.Group // shared evenly
	Interface string
	Server    netip.AddrPort // none for plain joins only
	Dialect   message.Dialect
	Boxes     int
	Within    time.Duration // over which their zaps are spread evenly
	// From, if set, is the first of the boxes' addresses. Otherwise all have the same.
	From netip.Addr
}

// Run has the crowd zap with the server, if there is one, and then again by plain joins.
func (c Crowd) Run(ctx context.Context) (*Result, error) {
	r := &Result{Boxes: c.Boxes}
	if c.Server.IsValid() {
		outcomes, err := c.zap(ctx, "Zapping with the server")
		if err != nil {
			return nil, err
		}
		r.WithServer = summariseBursts(c.Dialect, outcomes)
	}
	c.Server = netip.AddrPort{}
	outcomes, err := c.zap(ctx, "Zapping by plain joins")
	r.PlainJoin = summarise(outcomes)
	return r, err
}

func (c Crowd) zap(ctx context.Context, task string) ([]outcome, error) {
	bar := progress.Start(ctx, task, c.Boxes)
	defer bar.Close()
	outcomes, began, address := make([]outcome, c.Boxes), time.Now(), c.From
	running, ctx := errgroup.WithContext(ctx)
	for i := range outcomes {
		b := &box{Crowd: c, group: c.Groups[i%len(c.Groups)], address: address}
		address = address.Next()
		running.Go(func() (err error) {
			select {
			case <-time.After(time.Until(began.Add(c.Within / time.Duration(c.Boxes) * time.Duration(i)))):
			case <-ctx.Done():
				return ctx.Err()
			}
			if outcomes[i], err = b.zap(ctx); err != nil {
				return err
			}
			return bar.Step()
		})
	}
	return outcomes, running.Wait()
}
