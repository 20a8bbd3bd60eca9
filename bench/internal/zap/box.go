package zap

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/sequence"
	"github.com/tsproxy/tsproxy/internal/sock"
)

// A box behaves as rtp2httpd does.
const (
	copies = 3 // of each message
	// It joins by itself after replyWait without a reply, silenceWait without media, or syncWait without a sync.
	replyWait, silenceWait, syncWait = 80 * time.Millisecond, time.Second, 15 * time.Second
	mostRedirects                    = 5
	// beyond is how far the end that it names lies after its first packet of the multicast.
	beyond = 2

	// keyWait is how long it waits for a key frame, and watchOn how long it looks for what comes after the end.
	keyWait, watchOn = 15 * time.Second, 200 * time.Millisecond
)

// An outcome is how one zap went. Its times count from the zap, and are zero for what did not happen.
type outcome struct {
	answer                  message.Action // the last; zero for none
	redirected              bool
	reply, keyFrame, joined time.Duration
	seam                    seam
}

type box struct {
	Crowd
	group   multicast.Group
	address netip.Addr

	reading sync.WaitGroup

	mu               sync.Mutex
	sockets          []*sock.UDP // nil once it is switched off
	signal, media    *sock.UDP
	member           bool
	failure          error
	began, heard     time.Time // from the server
	asked, over      time.Time
	redirects        int
	burst, multicast keyWatch
	parser           sequence.Parser
	outcome
}

func (b *box) zap(ctx context.Context) (outcome, error) {
	defer b.switchOff()
	b.start()
	for tick := time.Tick(sock.Beat); ; {
		select {
		case <-ctx.Done():
			return outcome{}, ctx.Err()
		case <-tick:
		}
		if done, result, err := b.review(time.Now()); done {
			return result, err
		}
	}
}

func (b *box) start() {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case !b.Server.IsValid():
		b.began = time.Now()
		b.join()
		return
	case b.Dialect == message.Huawei:
		b.media, b.signal, b.failure = sock.ListenPair(b.address, 0)
	default:
		b.signal, b.failure = sock.Listen(b.address, 0)
		b.media = b.signal
	}
	if b.failure != nil {
		b.failure = fmt.Errorf("opening a box's port: %w; check --from, and ulimit -n", b.failure)
		return
	}
	if b.read(b.signal, b.fromServer); b.media != b.signal {
		b.read(b.media, b.fromServer)
	}
	b.began = time.Now()
	b.ask()
}

func (b *box) read(socket *sock.UDP, take func(sock.Datagram)) {
	b.sockets = append(b.sockets, socket)
	deliver := func(d sock.Datagram) error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.sockets != nil {
			take(d)
		}
		return nil
	}
	b.reading.Go(func() {
		for err := error(nil); err == nil; {
			err = socket.Receive(time.Time{}, deliver)
		}
	})
}

func (b *box) switchOff() {
	b.mu.Lock()
	if b.answer == message.Burst && !b.seam.isClosed() {
		b.send(b.signal, b.Server, message.Message{Kind: message.End, Abort: true})
	}
	sockets := b.sockets
	b.sockets = nil
	b.mu.Unlock()
	for _, socket := range sockets {
		socket.Close()
	}
	b.reading.Wait()
}

func (b *box) send(socket *sock.UDP, to netip.AddrPort, m message.Message) {
	m.Dialect, m.Group = b.Dialect, b.group.Address
	var batch sock.Batch
	for range copies {
		batch.Add(socket.Destination(to, netip.Addr{}), nil, m.Bytes())
	}
	socket.Send(&batch) // a refusal shows as no answer
}

func (b *box) ask() {
	b.asked = time.Now()
	b.send(b.signal, b.Server, message.Message{Kind: message.Request, Box: netip.AddrPortFrom(b.address, b.signal.Addr().Port()), Redirectable: true})
}

func (b *box) join() {
	if b.member {
		return
	}
	b.member = true
	socket, err := b.group.Join(b.Interface)
	if b.failure = err; err == nil {
		socket.Gather(sock.Beat) // the kernel stamps arrivals
		b.read(socket, b.fromGroup)
	}
}

func (b *box) fromServer(d sock.Datagram) {
	var p sequence.Packet
	switch m, isMessage := message.Parse(d.Data); {
	case d.From.Addr() != b.Server.Addr():
	case isMessage && m.Kind == message.Reply && b.answer == 0 && !b.member && d.From == b.Server:
		b.takeReply(m, d.Arrival)
	case isMessage && m.Kind == message.Sync:
		b.join()
	case !isMessage && b.parser.Parse(&p, d.Data):
		b.heard = d.Arrival
		if b.seam.fromBurst(&p); b.lookForKey(&b.burst, p.Payload, d.Arrival) {
			b.media.Gather(sock.Beat) // from here on, reading late changes no figure
		}
	}
}

func (b *box) takeReply(m message.Message, arrival time.Time) {
	to := b.Server
	if m.Server.Addr().IsValid() {
		to = netip.AddrPortFrom(m.Server.Addr(), to.Port())
	}
	if m.Server.Port() != 0 {
		to = netip.AddrPortFrom(to.Addr(), m.Server.Port())
	}
	if m.Action == message.Redirect && b.redirects < mostRedirects {
		b.Server, b.redirects, b.redirected = to, b.redirects+1, true
		b.ask()
		return
	}
	switch b.answer, b.reply, b.heard = m.Action, arrival.Sub(b.began), arrival; {
	case m.Action != message.Burst:
		b.answer = message.Join
		b.join()
	case m.Session != 0:
		b.send(b.media, to, message.Message{Kind: message.Probe, Session: m.Session})
	}
}

func (b *box) fromGroup(d sock.Datagram) {
	if !b.group.Hears(d.From.Addr()) {
		return
	}
	p := sequence.Packet{Payload: d.Data}
	if b.parser.Parse(&p, d.Data) && b.answer == message.Burst {
		if !b.seam.named {
			b.send(b.signal, b.Server, message.Message{Kind: message.End, Number: p.Number + beyond})
		}
		b.seam.fromGroup(&p)
	}
	b.lookForKey(&b.multicast, p.Payload, d.Arrival)
}

// lookForKey reports whether this payload has revealed the box's first key frame.
func (b *box) lookForKey(w *keyWatch, payload []byte, arrival time.Time) bool {
	if b.keyFrame != 0 {
		return false
	}
	began, found := w.scan(payload, arrival)
	if found {
		b.keyFrame = max(began.Sub(b.began), 1)
	}
	return found
}

// review meets the box's deadlines, and reports whether it is done.
func (b *box) review(now time.Time) (done bool, _ outcome, _ error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	bursting, silent := b.answer == message.Burst, now.Sub(b.heard) > silenceWait
	if b.failure == nil && (b.answer == 0 && now.Sub(b.asked) > replyWait || bursting && (silent || now.Sub(b.began) > syncWait)) {
		b.join()
	}
	if bursting && b.over.IsZero() && (b.seam.isClosed() || silent && (b.seam.named || now.Sub(b.heard) > 2*silenceWait)) {
		if b.over = now; b.seam.isClosed() {
			b.joined = b.heard.Sub(b.began)
		}
	}
	settled := !bursting || !b.over.IsZero() && now.Sub(b.over) > watchOn
	endless := now.Sub(b.began) > time.Minute
	return b.failure != nil || endless || settled && (b.keyFrame != 0 || now.Sub(b.began) > keyWait), b.outcome, b.failure
}
