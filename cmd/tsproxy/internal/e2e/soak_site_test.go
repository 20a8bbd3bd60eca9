//go:build soak && linux

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/player"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// A site is an origin and a cluster. Only the test's own goroutine changes it.
type site struct {
	channels  []origin.Channel
	origin    *origin.Server
	dir       string
	nodes     [soakNodes]atomic.Pointer[soakNode]
	processes []*process // all that ever ran

	restarts, kills, reloads int
	pests                    atomic.Int64
	outage                   atomic.Int64 // when the origin last went down, in Unix seconds
}

type soakNode struct {
	*node
	address string // for RTSP
	killed  atomic.Bool
}

func (s *site) node(i int) *node { return s.nodes[i].Load().node }

func startSite(t *testing.T) *site {
	s := &site{dir: t.TempDir()}
	for _, name := range origin.Names(soakChannels) {
		s.channels = append(s.channels, origin.Channel{Name: name, Bitrate: soakBitrate})
	}
	s.startOrigin(t, "")
	var nodes []*node
	for i := range soakNodes {
		s.startNode(t, i)
		nodes = append(nodes, s.node(i))
	}
	awaitMembers(t, nodes)
	return s
}

func (s *site) startOrigin(t *testing.T, address string) {
	o, err := origin.Start(origin.Config{Listen: address, Archive: time.Hour, Channels: s.channels})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	s.origin = o
}

// startNode does not log each request, as serve does: there would be millions.
func (s *site) startNode(t *testing.T, i int) {
	p := run(t, binary, "serve", "--config", s.configure(t, i, ""))
	groups := p.await(t, `msg=serving rtsp=(\S+) http=(\S+) gossip=(\S+)`)
	s.processes = append(s.processes, p)
	s.nodes[i].Store(&soakNode{node: &node{process: p, api: groups[1], gossip: groups[2], client: http.DefaultClient}, address: groups[0]})
}

// configure writes a node's file, with more text after its last channel.
func (s *site) configure(t *testing.T, i int, more string) (path string) {
	join := ""
	if i > 0 {
		join = fmt.Sprintf("%q", s.node(0).gossip)
	}
	text := fmt.Sprintf(`listen: 127.0.0.1:0
http: 127.0.0.1:0
node: n%d
memory: %s
cluster: {bind: "127.0.0.1:0", join: [%s], key: %q}
channels:
`, i, soakMemory, join, clusterKey)
	for _, c := range s.channels {
		text += fmt.Sprintf("  - {name: %s, source: %q}\n", c.Name, s.origin.URL(c.Name))
	}
	path = filepath.Join(s.dir, fmt.Sprint(i, ".yaml"))
	if err := os.WriteFile(path, []byte(text+more), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// disturb breaks things in turn, and samples the nodes' usage each second.
func (s *site) disturb(t *testing.T, length time.Duration) (samples [][]usage) {
	faults := []func(*testing.T){s.reload, s.restartOrigin, s.reload, s.killNode, s.reload}
	every := min(20*time.Second, length/time.Duration(len(faults)+2))
	for began, done := time.Now(), 0; time.Since(began) < length; time.Sleep(time.Second) {
		samples = append(samples, s.usage(t))
		if time.Since(began) > every*time.Duration(done+1) {
			faults[done%len(faults)](t)
			done++
		}
	}
	return samples
}

// troubledLately reports whether the origin is down, or the nodes may not have tried it since.
func (s *site) troubledLately() bool { return time.Since(time.Unix(s.outage.Load(), 0)) < longestStall }

func (s *site) restartOrigin(t *testing.T) {
	s.outage.Store(time.Now().Unix())
	s.origin.Close()
	time.Sleep(2 * time.Second)
	s.startOrigin(t, s.origin.Addr())
	s.restarts++
}

func (s *site) killNode(t *testing.T) {
	victim := s.nodes[soakNodes-1].Load()
	victim.killed.Store(true)
	_ = victim.Process.Kill()
	<-victim.exited
	time.Sleep(2 * time.Second)
	s.startNode(t, soakNodes-1)
	s.kills++
}

// reload adds a channel, offers a broken file, or takes the channel away again.
func (s *site) reload(t *testing.T) {
	changes := []string{fmt.Sprintf("  - {name: extra, source: %q}\n", s.origin.URL("one")), "  - {name: [\n", ""}
	for i := range soakNodes {
		s.configure(t, i, changes[s.reloads%len(changes)])
		if err := s.node(i).Process.Signal(syscall.SIGHUP); err != nil {
			t.Fatal(err)
		}
	}
	want := soakChannels + 1
	if s.reloads++; s.reloads%len(changes) == 0 {
		want = soakChannels
	}
	for i := range soakNodes {
		rtsptest.Eventually(t, fmt.Sprintf("n%d has %d channels", i, want), func() bool {
			got := len(s.node(i).status(t).Channels)
			// A node that was restarted lacks the extra channel, which a broken file leaves so.
			return got == want || i == soakNodes-1 && s.reloads%len(changes) == 2
		})
	}
}

// badRequests are what broken clients send before they fall silent. URL stands for a channel's.
var badRequests = []string{
	"",
	"\x00\xff\xfe not RTSP\r\n\r\n",
	"GET / HTTP/1.1\r\n\r\n",
	"DESCRIBE URL RTSP/1.0\r\nCSeq: 1\r\nAcce",
	"OPTIONS URL RTSP/1.0\r\nCSeq: 1\r\nX: " + strings.Repeat("x", 200_000) + "\r\n\r\n",
	"SET_PARAMETER URL RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 999999999\r\n\r\n",
	"PLAY URL RTSP/1.0\r\nCSeq: 1\r\nSession: none\r\nRange: clock=never\r\n\r\n",
	"DESCRIBE URL-missing RTSP/1.0\r\nCSeq: 1\r\n\r\n",
	"SETUP URL/trackID=0 RTSP/1.0\r\nCSeq: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
	"$\x00\xff\xffshort",
}

// pester is one bad client after another at a node. Some play and never read.
func pester(ctx context.Context, s *site, i int) {
	for turn := 0; pause(ctx, 100*time.Millisecond); turn++ {
		address := s.nodes[i].Load().address
		url := "rtsp://" + address + "/one"
		if kind := turn % (len(badRequests) + 1); kind == len(badRequests) {
			if playDeaf(ctx, url) == nil {
				s.pests.Add(1)
			}
		} else if conn, err := net.DialTimeout("tcp", address, time.Second); err == nil {
			_ = conn.SetDeadline(time.Now().Add(time.Second))
			fmt.Fprint(conn, strings.Replace(badRequests[kind], "URL", url, 1))
			pause(ctx, rand.N(time.Second))
			conn.Close()
			s.pests.Add(1)
		}
	}
}

// playDeaf stops reading at the first packet.
func playDeaf(ctx context.Context, url string) error {
	address, err := player.ParseAddress(url)
	if err != nil {
		return err
	}
	p, err := player.Open(ctx, address, player.Options{Agent: "deaf"})
	if err != nil {
		return err
	}
	defer p.Close()
	deaf, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if err := p.Setup(ctx, 0, func(player.Packet) { <-deaf.Done() }); err != nil {
		return err
	}
	_, _ = p.Play(deaf)
	<-deaf.Done()
	return nil
}

// pause sleeps, and reports whether the soak goes on.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
