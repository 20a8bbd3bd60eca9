package cse

import (
	"log"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
)

// A countingTransport is memberlist's own, and counts the bytes that it sends.
type countingTransport struct {
	*memberlist.NetTransport
	sent    atomic.Int64
	streams chan net.Conn
	done    chan struct{}
	stopped chan struct{}
}

func newTransport(ip string, port int, logger *log.Logger) (t *countingTransport, err error) {
	t = &countingTransport{streams: make(chan net.Conn), done: make(chan struct{}), stopped: make(chan struct{})}
	// A port that is free for TCP may be taken for UDP.
	for range 10 {
		t.NetTransport, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{BindAddrs: []string{ip}, BindPort: port, Logger: logger})
		if err == nil || port != 0 {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	go t.accept()
	return t, nil
}

func (t *countingTransport) accept() {
	defer close(t.stopped)
	for {
		select {
		case conn := <-t.NetTransport.StreamCh():
			t.streams <- countingConn{conn, &t.sent}
		case <-t.done:
			return
		}
	}
}

func (t *countingTransport) StreamCh() <-chan net.Conn { return t.streams }

func (t *countingTransport) Shutdown() error {
	err := t.NetTransport.Shutdown()
	close(t.done)
	<-t.stopped
	return err
}

func (t *countingTransport) WriteToAddress(b []byte, to memberlist.Address) (time.Time, error) {
	t.sent.Add(int64(len(b)))
	return t.NetTransport.WriteToAddress(b, to)
}

func (t *countingTransport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	conn, err := t.NetTransport.DialAddressTimeout(to, timeout)
	if err != nil {
		return nil, err
	}
	return countingConn{conn, &t.sent}, nil
}

type countingConn struct {
	net.Conn
	sent *atomic.Int64
}

func (c countingConn) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	c.sent.Add(int64(n))
	return n, err
}
