package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"
	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/ntp"
	"github.com/tsproxy/tsproxy/internal/sock"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// A Sink takes what a feed receives. Its calls take turns.
type Sink interface {
	// Media takes one datagram or interleaved frame, untouched, which is valid
	// during the call only. An error ends the feed.
	Media(track int, data []byte, arrival time.Time) error
	// Report says which timestamp a track had at some time on the source's clock.
	Report(track int, wall time.Time, timestamp uint32)
	// Expire is called after each batch of datagrams, and again at next unless
	// that is zero. An error ends the feed.
	Expire(now time.Time) (next time.Time, err error)
}

// Reliable reports whether a track comes over TCP, which neither reorders nor repeats.
func (f *Feed) Reliable(track int) bool { return f.inlets[track].sockets[0] == nil }

// Receive delivers the feed until it fails or ctx ends, and then closes it. It
// does not notice a source that falls silent.
func (f *Feed) Receive(ctx context.Context, sink Sink) error {
	f.sink = sink
	group, ctx := errgroup.WithContext(ctx)
	var reading sync.WaitGroup
	for _, in := range f.inlets {
		for which, socket := range in.sockets {
			if socket != nil {
				context.AfterFunc(ctx, socket.EndReceiving)
				reading.Add(1)
				group.Go(func() error {
					defer reading.Done()
					return f.readSocket(in, which)
				})
			}
		}
	}
	var plain atomic.Bool // the source has refused GET_PARAMETER
	var keepAlive <-chan time.Time
	if f.client != nil {
		group.Go(func() error { return f.readConnection(&plain) })
		keepAlive = time.Tick(f.client.timeout / 3)
	}
	for ctx.Err() == nil {
		select {
		case <-keepAlive:
			f.probe()
			method := "GET_PARAMETER"
			if plain.Load() {
				method = "OPTIONS"
			}
			_ = f.client.send(method, f.control) // the reader sees a failure
		case <-ctx.Done():
		}
	}
	reading.Wait() // for what the source sent before it hung up
	f.Close()
	_ = group.Wait()
	return context.Cause(ctx)
}

// Gather lets packets wait for up to every, but 20 ms at least, so that they are
// read together. Until then each is read as it arrives. It may be called again at
// any time, and a shorter interval delivers what waits at once.
func (f *Feed) Gather(every time.Duration) {
	every = max(every.Truncate(sock.Beat), sock.Beat)
	switch socket := f.inlets[0].sockets[0]; {
	case socket == nil && (f.Start.IsZero() || f.bare.Load()): // arrival is all that times it, and TCP does not tell that
		f.client.input.Gather(sock.Beat)
	case socket == nil:
		f.client.input.Gather(every)
	case len(f.inlets) == 1: // tracks on several sockets would lose their order
		socket.Gather(every)
	}
}

func (f *Feed) readConnection(plain *atomic.Bool) error {
	for _, early := range f.client.early {
		if err := f.route(early); err != nil {
			return err
		}
	}
	f.client.early = nil
	for {
		frame, reply, err := f.client.next()
		switch {
		case err != nil:
			return fmt.Errorf("the source's connection ended: %w", err)
		case reply == nil:
			if err := f.route(frame); err != nil {
				return err
			}
		case reply.Status == wire.StatusNoSession:
			return errors.New("the source has forgotten the session")
		case reply.Status == wire.StatusUnauthorized:
			f.client.accept(reply)
		case reply.Status != wire.StatusOK:
			plain.Store(true)
		}
	}
}

func (f *Feed) route(frame frame) error {
	for _, in := range f.inlets {
		switch {
		case in.sockets[0] != nil:
		case frame.channel == in.channels[0]:
			return f.media(in, frame.data, frame.arrival)
		case frame.channel == in.channels[1]:
			f.reports(in, frame.data)
		}
	}
	return nil
}

func (f *Feed) readSocket(in *inlet, which int) error {
	deliver := func(d sock.Datagram) error {
		switch ip := d.From.Addr(); {
		case in.server.IsValid() && ip != in.server && ip != in.source:
		case which == 0:
			return f.media(in, d.Data, d.Arrival)
		default:
			f.reports(in, d.Data)
		}
		return nil
	}
	for deadline := (time.Time{}); ; {
		err := in.sockets[which].Receive(deadline, deliver)
		if which == 0 && err == nil {
			deadline, err = f.expire()
		}
		if err != nil {
			return err
		}
	}
}

func (f *Feed) expire() (time.Time, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sink.Expire(time.Now())
}

func (f *Feed) media(in *inlet, data []byte, arrival time.Time) error {
	const rtpVersion = 2
	if len(data) > 0 && data[0]>>6 != rtpVersion {
		f.bare.Store(true)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sink.Media(in.track, data, arrival)
}

// reports takes the sender report that opens a compound RTCP packet.
func (f *Feed) reports(in *inlet, data []byte) {
	var report rtcp.SenderReport
	if report.Unmarshal(data) != nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sink.Report(in.track, ntp.Time(report.NTPTime), report.RTPTime)
}
