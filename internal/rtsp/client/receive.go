package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tsproxy/tsproxy/internal/sock"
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

// Receive delivers the feed until it fails or ctx ends, and then closes it. It
// returns ErrEnded if the source says that the stream is over, but does not notice
// one that falls silent.
func (f *Feed) Receive(ctx context.Context, sink Sink) error {
	defer f.Close()
	if f.carrier != nil {
		return f.carrier.Receive(ctx, sink)
	}
	f.sink, f.ssrc = sink, rand.Uint32()
	err := f.deliverEarly()
	if err == nil {
		err = f.receive(ctx)
	}
	if !f.heard {
		f.source.Habits.forget(deliversBy(f.inlets[0].medium))
	}
	if location := redirection(err); location != "" {
		if to, err := f.connection.resolve(location); err == nil {
			f.source.Habits.move(f.source.URL, to)
		}
	}
	return err
}

// deliverEarly delivers what came while the feed was being opened.
func (f *Feed) deliverEarly() error {
	if f.connection == nil {
		return nil
	}
	for _, early := range f.connection.early {
		if err := f.route(early); err != nil {
			return err
		}
	}
	f.connection.early = nil
	if isHangUp(f.failure) {
		return nil // the reader meets it again
	}
	return f.failure
}

func (f *Feed) receive(ctx context.Context) error {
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
	if sink, takes := f.sink.(ParitySink); takes {
		for _, socket := range f.parity {
			group.Go(func() error { return f.readParity(ctx, socket, sink) })
		}
	}
	if f.connection != nil {
		k := newKeeper(f)
		group.Go(func() error { return f.readConnection(ctx, k) })
		k.run(ctx)
	}
	<-ctx.Done()
	reading.Wait() // for what the source sent before it ended
	f.Close()
	_ = group.Wait()
	return context.Cause(ctx)
}

func (f *Feed) readConnection(ctx context.Context, k *keeper) error {
	c := f.connection
	for {
		frame, reply, err := c.next()
		switch {
		case err == nil && reply == nil:
			err = f.route(frame)
		case err == nil:
			err = k.answered(reply)
		case isHangUp(err):
			if err = k.reconnect(ctx, err); err != nil {
				err = fmt.Errorf("the source's connection ended: %w", err)
			}
		case isGarbled(err):
			f.source.notice("it sends messages that cannot be read, which are skipped")
			err = nil
		}
		if err != nil {
			return err
		}
	}
}

func (f *Feed) route(frame frame) error {
	in := f.inletOf(frame.channel)
	if in == nil {
		f.source.notice("it sends frames on a channel that was not set up, which are skipped")
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.deliver(in, frame.channel != in.channels[0], frame.data, frame.arrival)
}

func (f *Feed) readSocket(in *inlet, which int) error {
	// The rest of a batch is still delivered after a BYE, which may have overtaken it.
	var ended error
	deliver := func(d sock.Datagram) error {
		f.mu.Lock()
		defer f.mu.Unlock()
		if !f.admits(in, d) {
			return nil
		}
		err := f.deliver(in, which == 1, d.Data, d.Arrival)
		if errors.Is(err, ErrEnded) {
			ended, err = err, nil
		}
		return err
	}
	for ended == nil {
		deadline, err := f.expire()
		if err == nil {
			err = in.sockets[which].Receive(deadline, deliver)
		}
		if err != nil {
			return err
		}
	}
	return ended
}

func (f *Feed) expire() (time.Time, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sink.Expire(time.Now())
}

// deliver needs the lock. It tells RTCP from media by its content, since sources
// send either where the other belongs.
func (f *Feed) deliver(in *inlet, meantForRTCP bool, data []byte, arrival time.Time) error {
	f.heard = true
	isRTP := len(data) >= rtpHeader && hasRTPVersion(data)
	switch {
	case len(data) == 0:
		return nil
	case beginsRTCP(data) && (meantForRTCP || isWholeRTCP(data)):
		return f.readRTCP(in, data, arrival)
	case meantForRTCP && !isRTP:
		f.source.notice("it sends something other than RTCP where that belongs, which is skipped")
		return nil
	case !isRTP:
		f.bare.Store(true)
	case f.connection != nil:
		in.reception.count(data, arrival)
	}
	if !in.left.IsZero() && arrival.Sub(in.left) > time.Second { // any sooner, and the BYE has overtaken it
		in.left = time.Time{}
	}
	return f.sink.Media(in.track, data, arrival)
}
