//go:build linux && netns

package e2e

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// isolated runs the calling test again in a network namespace of its own, and
// reports whether this is that run. Nothing in it can reach a real network.
func isolated(t *testing.T) bool {
	t.Helper()
	const marker = "TSPROXY_ISOLATED"
	if os.Getenv(marker) == t.Name() {
		here(t).sh("ip link set lo up; echo 1 > /proc/sys/net/ipv4/ip_forward")
		return true
	}
	t.Parallel()
	again := exec.Command(os.Args[0], "-test.v", "-test.timeout=3m", "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), marker+"="+t.Name(), binaryVariable+"="+binary)
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	out, err := again.CombinedOutput()
	if t.Logf("%s", out); err != nil {
		t.Fatal(err)
	}
	return false
}

// A host is a network namespace, which lasts as long as a process in it.
type host struct {
	t   *testing.T
	pid int
}

// A process's namespace is its main thread's, so that one must never be lent to within.
func init() { runtime.LockOSThread() }

// here is the test's own namespace.
func here(t *testing.T) host { return host{t, os.Getpid()} }

func newHost(t *testing.T) host {
	t.Helper()
	p := run(t, "unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec sleep 300")
	p.await(t, "up")
	return host{t, p.Process.Pid}
}

func (h host) command(words ...string) []string {
	return append([]string{"nsenter", "--net", "--target", strconv.Itoa(h.pid)}, words...)
}

func (h host) sh(format string, args ...any) string {
	h.t.Helper()
	command := h.command("sh", "-ec", fmt.Sprintf(format, args...))
	out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		h.t.Fatalf("%s: %v: %s", command[len(command)-1], err, out)
	}
	return strings.TrimSpace(string(out))
}

// attach links leaf, as 10.77.N.2, to h, as 10.77.N.1 and its way out. The link
// is called toN at h, and uplink at leaf.
func (h host) attach(leaf host, n int) (address string) {
	h.t.Helper()
	h.sh("ip link add to%[1]d type veth peer name uplink netns %[2]d; ip addr add 10.77.%[1]d.1/24 dev to%[1]d; ip link set to%[1]d up", n, leaf.pid)
	leaf.sh("ip addr add 10.77.%[1]d.2/24 dev uplink; ip link set uplink up; ip route add default via 10.77.%[1]d.1", n)
	rtsptest.Eventually(h.t, "the link is up", func() bool { return leaf.sh("ip -o link show uplink | grep -c 'state UP' || true") == "1" })
	return fmt.Sprintf("10.77.%d.2", n)
}

// within runs f on a thread that has entered the namespace, and that ends with f.
func (h host) within(f func()) (err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		var namespace *os.File
		if namespace, err = os.Open(fmt.Sprintf("/proc/%d/ns/net", h.pid)); err != nil {
			return
		}
		defer namespace.Close()
		if err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err == nil {
			f()
		}
	}()
	<-done
	return err
}

// serve starts a node in the namespace, behind the given command if there is one.
func (h host) serve(config string, wrapper ...string) *node {
	h.t.Helper()
	n := serve(h.t, config, h.command(wrapper...)...)
	n.client = &http.Client{Transport: &http.Transport{DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
		if entering := h.within(func() { conn, err = net.Dial(network, address) }); entering != nil {
			return nil, entering
		}
		return conn, err
	}}}
	return n
}
