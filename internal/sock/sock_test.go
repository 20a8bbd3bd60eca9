package sock

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"
)

func listen(t *testing.T, ip string) *UDP {
	t.Helper()
	addr, _ := netip.ParseAddr(ip)
	u, err := Listen(addr, 0)
	if err != nil {
		t.Skipf("cannot listen on %q: %v", ip, err)
	}
	t.Cleanup(u.Close)
	return u
}

func TestRunsOfOneSizeShareAMessage(t *testing.T) {
	var b Batch
	one, two := &Destination{}, &Destination{}
	for _, size := range []int{100, 100, 60, 60, 100} {
		b.Add(one, nil, make([]byte, size))
	}
	for range 60 {
		b.Add(two, make([]byte, 12), make([]byte, 1316))
	}
	var counts []int
	for _, m := range b.messages {
		counts = append(counts, m.count)
	}
	if want := []int{3, 1, 1, 48, 12}; !slices.Equal(counts, want) {
		t.Errorf("messages of %v datagrams, want %v", counts, want)
	}
}

func TestEveryWayOfSendingGivesTheSameDatagrams(t *testing.T) {
	ways := map[string]func(*UDP, *Batch) int{
		"fastest":     (*UDP).Send,
		"without GSO": func(u *UDP, b *Batch) int { u.noGSO.Store(true); return u.Send(b) },
		"portable": func(u *UDP, b *Batch) int {
			conn, err := bind(u.local.Addr(), 0)
			if err != nil {
				return 0
			}
			defer conn.Close()
			return b.sendEach(conn)
		},
	}
	for name, send := range ways {
		for _, route := range [][2]string{{"127.0.0.1", "127.0.0.1"}, {"", "127.0.0.1"}, {"", "::1"}, {"::1", "::1"}} {
			t.Run(name+" from "+route[0]+" to "+route[1], func(t *testing.T) {
				from, to := listen(t, route[0]), listen(t, route[1])
				good := from.Destination(to.local, to.local.Addr())
				portZero := from.Destination(netip.AddrPortFrom(to.local.Addr(), 0), to.local.Addr())
				var b Batch
				var want [][]byte
				for i, size := range []int{1316, 1316, 1316, 200, 0, 1316, 1316} {
					payload := bytes.Repeat([]byte{byte(i)}, size)
					b.Add(good, []byte("header"), payload)
					want = append(want, append([]byte("header"), payload...))
					if i == 3 {
						b.Add(portZero, nil, payload)
						b.Add(portZero, nil, payload)
					}
				}
				if refused := send(from, &b); refused != 2 {
					t.Errorf("%d refused, want the 2 to port 0", refused)
				}
				for i, d := range collect(t, to, len(want)) {
					if !bytes.Equal(d.Data, want[i]) {
						t.Fatalf("datagram %d: %d bytes, want %d", i, len(d.Data), len(want[i]))
					}
				}
			})
		}
	}
}

func TestSendsFromTheAddressThatWasDialled(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems choose the source address themselves")
	}
	from, to := listen(t, ""), listen(t, "127.0.0.1")
	dialled := netip.MustParseAddr("127.0.0.7")
	var b Batch
	b.Add(from.Destination(to.local, dialled), nil, []byte("x"))
	from.Send(&b)
	if source := collect(t, to, 1)[0].From; source.Addr() != dialled {
		t.Errorf("came from %v", source)
	}
}

func TestStreamNeitherBlocksNorTearsFrames(t *testing.T) {
	conn, reader := connect(t)
	s := NewStream(conn, time.Minute)

	var want []byte
	for i := 0; s.Reserve(); i++ { // until the reader's silence has filled the socket
		frame := bytes.Repeat([]byte{byte(i)}, 30001)
		want = append(append(want, '$'), frame...)
		s.Send([][]byte{{'$'}, frame})
		clear(frame)
	}
	go func() {
		_, _ = s.Write([]byte("reply"))
		s.Close()
	}()
	if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, append(want, "reply"...)) {
		t.Errorf("read %d bytes, want %d in order; error %v", len(got), len(want)+5, err)
	}
}

func TestStreamDropsAReaderThatStops(t *testing.T) {
	near, far := net.Pipe()
	defer far.Close()
	s := NewStream(near, 10*time.Millisecond)
	s.Reserve()
	s.Send([][]byte{[]byte("unread")})
	if _, err := s.Read(make([]byte, 1)); err == nil {
		t.Error("the connection stayed open")
	}
}
