package measure

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/study/report"
)

// A download is one viewer of the test origin's MPEG-TS over HTTP. With no sequence numbers
// to go by, it checks the stamp in each payload.
type download struct {
	packets, lost atomic.Int64
}

// ask dials on the caller's own thread, which may be in a network namespace of its own.
func ask(url string) (net.Conn, error) {
	r, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	conn, err := net.DialTimeout("tcp", r.URL.Host, joinLimit)
	if err != nil {
		return nil, err
	}
	if err := r.Write(conn); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// bodyOf waits for the reply, which some servers send only with their first media.
func bodyOf(conn net.Conn) (io.Reader, error) {
	_ = conn.SetDeadline(time.Now().Add(joinLimit))
	reply, err := http.ReadResponse(bufio.NewReaderSize(conn, 64<<10), nil) //nolint:bodyclose // the connection is closed
	if err != nil {
		return nil, err
	} else if reply.StatusCode != http.StatusOK {
		return nil, errors.New("the server answered " + reply.Status)
	}
	return reply.Body, conn.SetDeadline(time.Time{})
}

func (d *download) read(body io.Reader) {
	var last origin.Stamp
	for payload := make([]byte, origin.PayloadSize); ; d.packets.Add(1) {
		if _, err := io.ReadFull(body, payload); err != nil {
			return
		}
		stamp, _ := origin.ReadStamp(payload)
		if last.Number != 0 && stamp.Number != last.Number+1 {
			d.lost.Add(1)
		}
		last = stamp
	}
}

// RunOverHTTP measures the load with a viewer for each URL in place of its target. A packet
// is one of the origin's payloads, as over RTSP. Delay is not measured. The server may
// be several processes.
func (l Load) RunOverHTTP(ctx context.Context, urls []string, morePIDs ...int) (Trial, error) {
	downloads := make([]download, len(urls))
	var reading sync.WaitGroup
	defer reading.Wait()
	answers := make(chan error, len(urls))
	for i, url := range urls {
		conn, err := ask(url)
		if err != nil {
			return Trial{}, err
		}
		defer conn.Close()
		reading.Go(func() {
			body, err := bodyOf(conn)
			if answers <- err; err == nil {
				downloads[i].read(body)
			}
		})
		// Viewers who came all at once would have a server's batches fall due together.
		if err := Sleep(ctx, 5*time.Millisecond); err != nil {
			return Trial{}, err
		}
	}
	for range urls {
		if err := <-answers; err != nil {
			return Trial{}, err
		}
	}
	if err := Sleep(ctx, l.WarmUp); err != nil {
		return Trial{}, err
	}
	server, receiver, began := account(l.PID), account(os.Getpid()), time.Now()
	var more []*bill
	for _, pid := range morePIDs {
		more = append(more, account(pid))
	}
	for i := range downloads {
		downloads[i].packets.Store(0)
		downloads[i].lost.Store(0)
	}
	if err := pass(ctx, report.Count(len(urls), "viewer", "viewers"), l.Duration); err != nil {
		return Trial{}, err
	}
	t := Trial{Viewers: len(urls)}
	for i := range downloads {
		packets := downloads[i].packets.Load()
		if t.Packets, t.Lost = t.Packets+packets, t.Lost+downloads[i].lost.Load(); packets == 0 {
			t.Stalled++
		}
	}
	elapsed := time.Since(began)
	server.close()
	receiver.close()
	for _, b := range more {
		b.close()
		server.after.CPU, server.err = server.after.CPU+b.after.CPU-b.before.CPU, errors.Join(server.err, b.err)
	}
	t.Seconds, t.PacketsPerSecond = elapsed.Seconds(), float64(t.Packets)/elapsed.Seconds()
	t.BitsPerSecond = 8 * origin.PayloadSize * t.PacketsPerSecond
	t.due = l.PacketRate * float64(t.Viewers) * (elapsed - l.Tolerance).Seconds() // a server may be gathering a batch
	t.Server, t.Receiver = server.cost(elapsed, t.Packets), receiver.cost(elapsed, t.Packets)
	t.Held, t.ReceiverLimit = t.Fault(l.Tolerance) == "", t.receiverLimit(runtime.GOMAXPROCS(0))
	return t, nil
}

// Fetch returns a reply, and how long it took from connecting to its last byte.
func Fetch(url string) ([]byte, time.Duration, error) {
	began := time.Now()
	conn, err := ask(url)
	if err != nil {
		return nil, 0, err
	}
	defer conn.Close()
	body, err := bodyOf(conn)
	if err != nil {
		return nil, 0, err
	}
	text, err := io.ReadAll(body)
	return text, time.Since(began), err
}
