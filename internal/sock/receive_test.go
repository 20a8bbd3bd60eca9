package sock

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"
)

// collect receives until so many datagrams have come, and returns copies.
func collect(t *testing.T, u *UDP, count int) (all []Datagram) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); len(all) < count; {
		err := u.Receive(deadline, func(d Datagram) error {
			d.Data = bytes.Clone(d.Data)
			all = append(all, d)
			return nil
		})
		if err != nil || time.Now().After(deadline) {
			t.Fatalf("got %d datagrams of %d; error %v", len(all), count, err)
		}
	}
	return all
}

func send(from, to *UDP, payloads ...[]byte) {
	var b Batch
	for _, payload := range payloads {
		b.Add(from.Destination(to.Addr(), netip.Addr{}), nil, payload)
	}
	from.Send(&b)
}

// eachWay runs a test on sockets that are read at once, and on a beat.
func eachWay(t *testing.T, test func(t *testing.T, from, to *UDP)) {
	for _, ip := range []string{"127.0.0.1", "::1"} {
		for _, every := range []time.Duration{0, 5 * time.Millisecond} {
			t.Run(ip+" every "+every.String(), func(t *testing.T) {
				from, to := listen(t, ip), listen(t, ip)
				if every > 0 {
					to.Gather(every)
				}
				test(t, from, to)
			})
		}
	}
}

func TestDatagramsComeWholeAndInOrder(t *testing.T) {
	eachWay(t, func(t *testing.T, from, to *UDP) {
		for round := range 3 { // each more than one system call takes
			want := [][]byte{{}, make([]byte, maxDatagram)}
			for i := range 70 {
				want = append(want, bytes.Repeat([]byte{byte(i + round)}, 100+i%2))
			}
			sent := time.Now()
			send(from, to, want...)
			for i, d := range collect(t, to, len(want)) {
				if !bytes.Equal(d.Data, want[i]) || d.From != from.Addr() || d.Arrival.Before(sent.Add(-time.Second)) || d.Arrival.After(time.Now()) {
					t.Fatalf("datagram %d has %d bytes from %v at %v, want %d from %v", i, len(d.Data), d.From, d.Arrival, len(want[i]), from.Addr())
				}
			}
		}
	})
}

func TestReceiveEnds(t *testing.T) {
	eachWay(t, func(t *testing.T, from, to *UDP) {
		enough := errors.New("enough")
		refuse := func(Datagram) error { return enough }
		untilError := func() (err error) {
			for err == nil {
				err = to.Receive(time.Time{}, refuse)
			}
			return err
		}
		for _, wait := range []time.Duration{-time.Second, time.Millisecond} {
			if err := to.Receive(time.Now().Add(wait), refuse); err != nil {
				t.Errorf("a deadline in %v gives %v", wait, err)
			}
		}
		send(from, to, []byte("x"))
		if err := untilError(); !errors.Is(err, enough) {
			t.Errorf("a refusal gives %v", err)
		}
		time.AfterFunc(time.Millisecond, to.Close)
		if err := untilError(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Close gives %v", err)
		}
	})
}

func connect(t *testing.T) (near, far net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if far, err = net.Dial("tcp", listener.Addr().String()); err == nil {
		near, err = listener.Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); far.Close() })
	return near, far
}

func TestGatheredConnectionGivesEveryByteAndItsEndBeforeTheBeat(t *testing.T) {
	near, far := connect(t)
	want := bytes.Repeat([]byte("0123456"), 100_000)
	go func() {
		_, _ = far.Write(want)
		far.Close()
	}()
	r, got := NewReader(near), make([]byte, 10)
	if _, err := io.ReadFull(r, got); err != nil {
		t.Fatal(err)
	}
	r.Gather(time.Hour)
	if rest, err := io.ReadAll(r); err != nil || !bytes.Equal(append(got, rest...), want) {
		t.Errorf("read %d bytes, want %d in order; error %v", len(got)+len(rest), len(want), err)
	}
}

func TestShorterBeatReadsAtOnce(t *testing.T) {
	near, far := connect(t)
	r := NewReader(near)
	go func() { // it begins, too, while the first read waits
		for every := time.Hour; t.Context().Err() == nil; every-- {
			time.Sleep(5 * time.Millisecond)
			r.Gather(every)
		}
	}()
	for _, want := range []byte("ab") {
		time.AfterFunc(20*time.Millisecond, func() { _, _ = far.Write([]byte{want}) })
		got := make([]byte, 9)
		if n, err := r.Read(got); err != nil || n != 1 || got[0] != want {
			t.Fatalf("read %q, error %v", got[:n], err)
		}
	}
}

func TestGatheredBytesCameAtAnEvenRate(t *testing.T) {
	from := time.Now()
	r := &Reader{size: 4000, from: from, to: from.Add(20 * time.Millisecond)}
	for after, want := range map[int]time.Duration{0: 20 * time.Millisecond, 1000: 15 * time.Millisecond, 4000: 0, 5000: 0} {
		if got := r.Arrival(after).Sub(from); got != want {
			t.Errorf("with %d bytes after it, a byte came at %v, want %v", after, got, want)
		}
	}
}
