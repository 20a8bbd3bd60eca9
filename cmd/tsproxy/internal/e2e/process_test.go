//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

var binary string

// parallel is how many tests run at once. They mostly wait for media.
var parallel = "16"

// binaryVariable names a binary that is built already.
const binaryVariable = "TSPROXY_BINARY"

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", parallel)
	if binary = os.Getenv(binaryVariable); binary != "" {
		m.Run()
		return
	}
	dir, err := os.MkdirTemp("", "tsproxy-e2e")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "tsproxy")
	if out, err := exec.Command("go", "build", "-o", binary, "../..").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building tsproxy: %v\n%s", err, out))
	}
	m.Run()
}

// A process is a program that is killed when the test ends.
type process struct {
	*exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

func run(t testing.TB, command ...string) *process {
	t.Helper()
	p := &process{Cmd: exec.Command(command[0], command[1:]...), exited: make(chan struct{})}
	p.Stdout, p.Stderr, p.Dir = p, p, t.TempDir()
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = p.Process.Kill()
		if <-p.exited; t.Failed() {
			t.Logf("%q wrote:\n%s", command, p.text())
		}
	})
	return p
}

// await returns the groups of a pattern, once the output has it.
func (p *process) await(t testing.TB, pattern string) (groups []string) {
	t.Helper()
	re := regexp.MustCompile(pattern)
	rtsptest.Eventually(t, "the output has "+pattern, func() bool {
		groups = re.FindStringSubmatch(p.text())
		return groups != nil
	})
	return groups[1:]
}

// A node is a tsproxy serve process.
type node struct {
	*process
	url    string // of the channel one
	api    string
	gossip string
	client *http.Client
}

// serve starts a node, behind the given command if there is one.
func serve(t testing.TB, config string, wrapper ...string) *node {
	t.Helper()
	return serveBy(t, config, append(wrapper, binary, "serve", "-v")...)
}

// serveBy starts a node by a command that lacks only its configuration.
func serveBy(t testing.TB, config string, command ...string) *node {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tsproxy.yaml")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	p := run(t, append(command, "--config", path, "--http", "127.0.0.1:0")...)
	groups := p.await(t, `msg=serving rtsp=(\S+) http=(\S+)(?: gossip=(\S+))?`)
	return &node{p, "rtsp://" + groups[0] + "/one", groups[1], groups[2], http.DefaultClient}
}

func get[T any](t testing.TB, n *node, path string) (value T) {
	t.Helper()
	reply, err := n.client.Get(n.api + path)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if err := json.NewDecoder(reply.Body).Decode(&value); err != nil {
		t.Fatal(err)
	}
	return value
}

func (n *node) status(t testing.TB) proxy.Status { return get[proxy.Status](t, n, "/api/v1/status") }

func (n *node) members(t testing.TB) []proxy.MemberStatus {
	return get[proxy.ClusterStatus](t, n, "/api/v1/cluster").Nodes
}

func awaitMembers(t testing.TB, nodes []*node) {
	t.Helper()
	rtsptest.Eventually(t, "all nodes know each other", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool {
			return len(n.members(t)) != len(nodes)
		})
	})
}

func startOrigin(t testing.TB, channels ...origin.Channel) *origin.Server {
	t.Helper()
	if channels == nil {
		channels = []origin.Channel{{Name: "one", Bitrate: 600_000}}
	}
	o, err := origin.Start(origin.Config{Archive: time.Hour, Channels: channels})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Close)
	return o
}

func ago(d time.Duration) time.Time { return time.Now().Add(-d).Truncate(time.Second).UTC() }

func startAt(at time.Time) string { return "?start=" + at.Format(time.RFC3339) }
