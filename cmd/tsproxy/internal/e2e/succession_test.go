//go:build linux

package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

// An upgradable node runs by a symbolic link, and is one process after another.
type upgradable struct {
	*node
	t    testing.TB
	link string
}

func serveUpgradable(t testing.TB, config string) *upgradable {
	t.Helper()
	n := &upgradable{t: t, link: filepath.Join(t.TempDir(), "tsproxy")}
	n.install(binary)
	n.node = serveBy(t, config, n.link, "serve")
	n.client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	t.Cleanup(func() { // the first of the cleanups, which end with that of the first process
		if pids := n.pids(); len(pids) > 1 {
			_ = syscall.Kill(pids[len(pids)-1], syscall.SIGKILL)
		}
	})
	return n
}

func (n *upgradable) install(path string) {
	os.Remove(n.link)
	if err := os.Symlink(path, n.link); err != nil {
		n.t.Fatal(err)
	}
}

// pids returns those of the processes that have served, in their order.
func (n *upgradable) pids() (pids []int) {
	for _, match := range regexp.MustCompile(`msg=serving .* pid=(\d+)`).FindAllStringSubmatch(n.text(), -1) {
		pid, _ := strconv.Atoi(match[1])
		pids = append(pids, pid)
	}
	return pids
}

func (n *upgradable) upgrade() {
	n.t.Helper()
	before := n.pids()
	old := before[len(before)-1]
	_ = syscall.Kill(old, syscall.SIGUSR2)
	rtsptest.Eventually(n.t, "another process serves, and the old one has ended", func() bool {
		state, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", old))
		return len(n.pids()) > len(before) && len(state) == 0
	})
}

// failToUpgrade runs a script in the binary's place, and wants the old process to say why it stays.
func (n *upgradable) failToUpgrade(script, reason string) {
	n.t.Helper()
	path, before := filepath.Join(n.t.TempDir(), "bad"), n.status(n.t).PID
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+script+"\n"), 0o700); err != nil {
		n.t.Fatal(err)
	}
	n.install(path)
	defer n.install(binary)
	_ = syscall.Kill(before, syscall.SIGUSR2)
	rtsptest.Eventually(n.t, "there is a warning with "+reason, func() bool {
		s := n.status(n.t)
		return s.PID == before && slices.ContainsFunc(s.Warnings, func(w proxy.Warning) bool { return w.Kind == "upgrade" && strings.Contains(w.Text, reason) })
	})
}

// A crowd watches until it is sent home, and fails the test at a packet that is lost or repeated.
type crowd struct {
	t        testing.TB
	ctx      context.Context
	sendHome func()
	watching sync.WaitGroup

	mu    sync.Mutex
	stall time.Duration
}

func newCrowd(t testing.TB) *crowd {
	ctx, cancel := context.WithCancel(context.Background())
	c := &crowd{t: t, ctx: ctx}
	c.sendHome = func() { cancel(); c.watching.Wait() }
	return c
}

func (c *crowd) waited(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stall = max(c.stall, d)
}

func (c *crowd) overRTSP(url, transport string) {
	f := rtsptest.Follow(rtsptest.Watch(c.t, url, transport))
	c.watching.Go(func() {
		for c.ctx.Err() == nil {
			f.For(time.Second)
		}
		f.OK("TEARDOWN")
		c.waited(f.Stall)
	})
}

func (c *crowd) overHTTP(url string) {
	reply, err := http.Get(url)
	if err != nil {
		c.t.Fatal(err)
	}
	c.watching.Go(func() {
		defer reply.Body.Close()
		var last origin.Stamp
		for payload := make([]byte, origin.PayloadSize); c.ctx.Err() == nil; {
			began := time.Now()
			_, err := io.ReadFull(reply.Body, payload)
			stamp, ok := origin.ReadStamp(payload)
			if err != nil || !ok || last.Number != 0 && stamp.Number != last.Number+1 {
				c.t.Errorf("over HTTP, %v follows %v: %v", stamp, last, err)
				return
			}
			c.waited(time.Since(began))
			last = stamp
		}
	})
}

// keepComing has one viewer after another tune in.
func (c *crowd) keepComing(url string) {
	c.watching.Go(func() {
		for c.ctx.Err() == nil {
			f := rtsptest.Follow(rtsptest.Watch(c.t, url, "tcp"))
			f.For(100 * time.Millisecond)
			f.OK("TEARDOWN")
			f.Close()
		}
	})
}

// An upgradeTrial has viewers of every kind on two channels. The source of "one" has no archive.
type upgradeTrial struct {
	*upgradable
	*crowd
	paused *rtsptest.Follower
	oldest time.Time
	doomed string // a file with the id of a process that is killed when it dials the source
}

// forward returns a URL that leads to a source, unless a doomed process dials it.
func (trial *upgradeTrial) forward(t testing.TB, source string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	host := strings.Split(source, "/")[2]
	pipe := func(to, from net.Conn) { _, _ = io.Copy(to, from); to.Close() }
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			text, _ := os.ReadFile(trial.doomed)
			if pid, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil && os.Remove(trial.doomed) == nil {
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
			if far, err := net.Dial("tcp", host); err == nil {
				go pipe(near, far)
				go pipe(far, near)
			}
		}
	}()
	return strings.Replace(source, host, listener.Addr().String(), 1)
}

// dieHalfway has the new process killed when it has the cache, and opens its feeds.
func (trial *upgradeTrial) dieHalfway(t testing.TB) {
	t.Helper()
	trial.failToUpgrade(fmt.Sprintf(`echo $$ >%s; exec %s "$@"`, trial.doomed, binary), "signal: killed")
}

func beginUpgradeTrial(t testing.TB, viewers int, more string) *upgradeTrial {
	live, err := origin.Start(origin.Config{Channels: []origin.Channel{{Name: "one", Bitrate: 600_000}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(live.Close)
	const config = "listen: 127.0.0.1:0\nchannels:\n  - {name: one, source: %q, keep: 5m}\n  - {name: one2, source: %q}\n%s"
	trial := &upgradeTrial{crowd: newCrowd(t), doomed: filepath.Join(t.TempDir(), "doomed")}
	n := serveUpgradable(t, fmt.Sprintf(config, trial.forward(t, live.URL("one")), startOrigin(t).URL("one"), more))
	trial.upgradable = n
	rtsptest.Eventually(t, "there is a window", func() bool {
		ch := n.status(t).Channels[0]
		trial.oldest = ch.Oldest
		return len(ch.Segments) > 0 && ch.Live.Sub(ch.Oldest) > 3*time.Second
	})
	trial.paused = rtsptest.Follow(rtsptest.Watch(t, n.url, "udp"))
	trial.paused.OK("PAUSE")

	web, past := strings.Replace(n.url, "rtsp", "http", 1), startAt(ago(10*time.Minute))
	for i := range viewers {
		where := [][2]string{{"", ""}, {"", startAt(trial.oldest.Add(time.Second))}, {"2", ""}, {"2", past}}[i/3%4]
		if i%3 == 2 {
			trial.overHTTP(web + where[0] + "/mpegts" + where[1])
		} else {
			trial.overRTSP(n.url+where[0]+where[1], []string{"udp", "tcp"}[i%3])
		}
	}
	trial.keepComing(n.url)
	return trial
}

// end wants the window whole, from before the first upgrade to after the last.
func (trial *upgradeTrial) end(t testing.TB) {
	time.Sleep(2 * time.Second) // for the last process's own feeds to reach the viewers
	trial.sendHome()
	s := trial.status(t)
	if ch := s.Channels[0]; len(ch.Segments) != 1 || ch.Oldest.Sub(trial.oldest).Abs() > 100*time.Millisecond || s.Jumps > 0 {
		t.Errorf("the window began at %v and is now %+v, after %d jumps", trial.oldest, ch.Segments, s.Jumps)
	}
	if moved, _ := trial.paused.Play(); moved != 1 {
		t.Errorf("the paused viewer resumed %d packets on", moved)
	}
	trial.paused.For(time.Second)
}

func TestUpgradesKeepViewersAndWindows(t *testing.T) {
	t.Parallel()
	trial := beginUpgradeTrial(t, 12, "memory: 64MiB\n")
	defer trial.sendHome()
	trial.upgrade()
	trial.failToUpgrade("exit 3", "exit status 3")
	trial.failToUpgrade(`exec `+binary+` "$@" --memory 32MiB`, "a change of memory needs a restart")
	trial.dieHalfway(t)
	trial.upgrade()
	if s := trial.status(t); slices.ContainsFunc(s.Warnings, func(w proxy.Warning) bool { return w.Kind == "upgrade" }) || s.PID != trial.pids()[2] {
		t.Errorf("process %d has the warnings %v", s.PID, s.Warnings)
	}
	trial.end(t)
}

func TestHalfARequestHoldsUpAnUpgradeAndHarmsNoViewer(t *testing.T) {
	t.Parallel()
	n := serveUpgradable(t, fmt.Sprintf("listen: 127.0.0.1:0\nchannels:\n  - {name: one, source: %q}\n", startOrigin(t).URL("one")))
	c := newCrowd(t)
	defer c.sendHome()
	for range 4 {
		c.overHTTP(strings.Replace(n.url, "rtsp", "http", 1) + "/mpegts")
	}
	slow, err := net.Dial("tcp", strings.Split(n.url, "/")[2])
	if err != nil {
		t.Fatal(err)
	}
	defer slow.Close()
	fmt.Fprintf(slow, "OPTIONS %s RTSP/1.0\r\nCSeq", n.url)
	n.upgrade()
	time.Sleep(time.Second)
}

// BenchmarkUpgrades has ten upgrades and one that fails, under 500 viewers and with the cache full.
// It reports the longest stall, and the most that the processes took together against one's before.
func BenchmarkUpgrades(b *testing.B) {
	var channels []origin.Channel
	for i := range 20 {
		channels = append(channels, origin.Channel{Name: fmt.Sprint("other", i), Bitrate: 8_000_000})
	}
	o, more := startOrigin(b, channels...), ""
	for _, c := range channels {
		more += fmt.Sprintf("  - {name: %s, source: %q, keep: 30m}\n", c.Name, o.URL(c.Name))
	}
	trial := beginUpgradeTrial(b, 500, more+"memory: 512MiB\n")
	defer trial.sendHome()
	for range 30 {
		time.Sleep(time.Second)
		trial.paused.OK("OPTIONS")
	}
	alone, most := trial.taken(), int64(0)
	trial.watching.Go(func() {
		for ; trial.ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			most = max(most, trial.taken())
		}
	})
	for b.Loop() {
		for i := range 10 {
			trial.upgrade()
			if trial.paused.OK("OPTIONS"); i == 4 {
				trial.dieHalfway(b)
			}
		}
	}
	trial.end(b)
	b.ReportMetric(float64(trial.stall.Milliseconds()), "stall-ms")
	b.ReportMetric(float64(alone>>20), "alone-MiB")
	b.ReportMetric(float64(most>>20), "most-MiB")
}

// taken returns the memory of the node's processes, with what they share counted once.
func (n *upgradable) taken() (bytes int64) {
	all, _ := filepath.Glob("/proc/[0-9]*")
	shared := int64(0)
	for _, dir := range all {
		if command, _ := os.ReadFile(dir + "/cmdline"); !strings.HasPrefix(string(command), n.link+"\x00") {
			continue
		}
		status, _ := os.ReadFile(dir + "/status")
		for _, match := range regexp.MustCompile(`Rss(?:Anon|File):\s*(\d+)`).FindAllSubmatch(status, -1) {
			kib, _ := strconv.ParseInt(string(match[1]), 10, 64)
			bytes += kib << 10
		}
		descriptors, _ := filepath.Glob(dir + "/fd/[0-9]*")
		for _, path := range descriptors {
			var file syscall.Stat_t
			if target, _ := os.Readlink(path); strings.HasPrefix(target, "/memfd:") && syscall.Stat(path, &file) == nil {
				shared = max(shared, file.Blocks*512)
			}
		}
	}
	return bytes + shared
}
