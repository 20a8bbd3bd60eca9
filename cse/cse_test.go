package cse

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

var (
	key     = bytes.Repeat([]byte{7}, 32)
	evening = time.Date(2026, 12, 21, 20, 0, 0, 0, time.UTC)
)

type node struct {
	*Cluster
	ended *sync.Once
}

func join(t testing.TB, name, bind string, key []byte, seeds ...string) node {
	t.Helper()
	c, err := Join(Config{
		Name: name, Bind: netip.MustParseAddrPort(bind), Join: seeds, Key: key,
		RTSP: netip.MustParseAddrPort("0.0.0.0:8554"), Place: "north/" + name, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	n := node{c, new(sync.Once)}
	t.Cleanup(n.close)
	return n
}

func (n node) close() { n.ended.Do(n.Close) }

// crash stops the node without a word to the others.
func (n node) crash() {
	n.ended.Do(func() {
		n.cancel()
		n.running.Wait()
		_ = n.members.Shutdown()
	})
}

func holding(count int) State {
	s := State{Load: 0.25, Room: 1 << 30}
	for id := range count {
		s.Segments = append(s.Segments, Segment{ID: uint64(id), Channel: fmt.Sprint("channel-", id), Tail: evening, Head: evening.Add(time.Minute), Part: 2})
	}
	return s
}

// sees returns how many segments n believes the named peer has, or -1.
func (n node) sees(name string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	if p := n.peers[name]; p != nil && p.version > 0 {
		return len(p.segments)
	}
	return -1
}

func await(t testing.TB, nodes []node, name string, segments int) {
	t.Helper()
	rtsptest.Eventually(t, fmt.Sprint("all see ", segments, " segments at ", name), func() bool {
		return !slices.ContainsFunc(nodes, func(n node) bool { return n.config.Name != name && n.sees(name) != segments })
	})
}

func startCluster(t testing.TB, size, segments int) []node {
	nodes := []node{join(t, "n0", "127.0.0.1:0", key)}
	for i := 1; i < size; i++ {
		nodes = append(nodes, join(t, fmt.Sprint("n", i), "127.0.0.1:0", key, nodes[0].Addr()))
	}
	t.Cleanup(func() {
		var closing sync.WaitGroup
		for _, n := range nodes {
			closing.Go(n.close)
		}
		closing.Wait()
	})
	for _, n := range nodes {
		n.Publish(holding(segments))
	}
	for _, n := range nodes {
		await(t, nodes, n.config.Name, segments)
	}
	return nodes
}

func TestStateLargerThanADatagramReachesOldAndNewMembers(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, 2, 500)
	late := join(t, "late", "127.0.0.1:0", key, nodes[1].Addr())
	await(t, []node{late}, "n0", 500)
	want := Node{Name: "n0", RTSP: "127.0.0.1:8554", Place: "north/n0", State: holding(500)}
	for _, n := range []node{nodes[1], late} {
		peers := n.Peers("")
		if got := peers[slices.IndexFunc(peers, func(p Node) bool { return p.Name == "n0" })]; !reflect.DeepEqual(got, want) {
			t.Errorf("%s sees %.200v", n.config.Name, got)
		}
	}
	nodes[0].Publish(holding(3))
	await(t, append(nodes, late), "n0", 3)
}

func TestFiftyNodesAgree(t *testing.T) {
	nodes := startCluster(t, 50, 200)
	nodes[7].Publish(holding(201))
	await(t, nodes, "n7", 201)
}

func TestLostChangesAreRepairedByPushPull(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, 2, 1)
	nodes[0].mu.Lock()
	nodes[0].own.apply(&message{kind: kindChange, digest: digest{version: nodes[0].own.version + 1}, State: holding(2)}, time.Now())
	nodes[0].changed = time.Time{} // neither the change nor a notice is sent
	nodes[0].mu.Unlock()
	await(t, nodes, "n0", 2)
}

func TestStateGoesWithItsNode(t *testing.T) {
	t.Parallel()
	a := join(t, "a", "127.0.0.1:0", key)
	b := join(t, "b", "127.0.0.11:0", key, a.Addr())
	b.Publish(holding(5))
	await(t, []node{a}, "b", 5)

	address := b.Addr()
	b.crash()
	b = join(t, "b", address, key, a.Addr())
	await(t, []node{a}, "b", 0)

	b.close()
	await(t, []node{a}, "b", -1)
}

func TestOnlyAPeerThatGoesUnannouncedIsWarnedOf(t *testing.T) {
	t.Parallel()
	for _, orderly := range []bool{true, false} {
		var log bytes.Buffer
		a, err := Join(Config{Name: "a", Bind: netip.MustParseAddrPort("127.0.0.1:0"), Key: key, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		if err != nil {
			t.Fatal(err)
		}
		observer := node{a, new(sync.Once)}
		t.Cleanup(observer.close)
		b := join(t, "b", "127.0.0.1:0", key, a.Addr())
		await(t, []node{observer}, "b", 0)
		await(t, []node{b}, "a", 0)
		if orderly {
			b.close()
		} else {
			_ = b.members.Leave(time.Second)
		}
		await(t, []node{observer}, "b", -1)
		if observer.close(); strings.Contains(log.String(), "right after it joined") == orderly {
			t.Errorf("orderly: %t, and the log has %s", orderly, &log)
		}
	}
}

func TestWrongKeyLearnsNothing(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, 2, 1)
	for _, wrong := range [][]byte{nil, bytes.Repeat([]byte{8}, 32)} {
		stranger := join(t, "stranger", "127.0.0.1:0", wrong)
		if _, err := stranger.members.Join([]string{nodes[0].Addr()}); err == nil || len(stranger.Peers("")) != 0 || nodes[0].sees("stranger") != -1 {
			t.Errorf("with key %v: error %v and peers %v", wrong, err, stranger.Peers(""))
		}
	}
}

func TestBadStateIsDroppedAndCounted(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, 2, 1)
	whole := func(segments int) []byte {
		return (&message{kind: kindWhole, digest: digest{"n1", nodes[1].meta.epoch, 99}, State: holding(segments)}).encode()
	}
	bad := [][]byte{{1}, []byte("junk"), whole(9)[:60], whole(maxSegments + 1), append(whole(9), make([]byte, maxMessage)...)}
	for _, text := range bad {
		if err := nodes[1].members.SendReliable(nodes[0].members.LocalNode(), text); err != nil {
			t.Fatal(err)
		}
	}
	rtsptest.Eventually(t, "all are counted", func() bool { return nodes[0].Stats().Dropped == int64(len(bad)) })
	if got := nodes[0].sees("n1"); got != 1 {
		t.Errorf("n1 now has %d segments", got)
	}
}

func TestFedSegmentNeedsNoUpdates(t *testing.T) {
	r, now := replica{segments: map[uint64]dated{}}, time.Now()
	growing := Segment{ID: 1, Tail: evening, Head: evening, Fed: true, Limit: 5 * time.Minute}
	r.apply(&r.changesTo(State{Segments: []Segment{growing}}, now)[0], now)
	sliding := growing
	sliding.Tail, sliding.Head = evening.Add(55*time.Minute), evening.Add(time.Hour)
	if changes := r.changesTo(State{Segments: []Segment{sliding}}, now.Add(time.Hour)); len(changes) != 0 {
		t.Errorf("an hour on, it takes %v", changes)
	}
	if changes := r.changesTo(State{Segments: []Segment{sliding}}, now.Add(time.Hour+time.Second)); len(changes) != 1 {
		t.Errorf("a head that has stood still takes %v", changes)
	}
}

// The bytes of version 1 are a promise to nodes that are not upgraded yet.
func TestWireFormat(t *testing.T) {
	m := message{kind: kindChange, digest: digest{"a", 2, 3}, removed: []uint64{9}, State: State{Load: 0.5, Room: 4, Segments: []Segment{
		{ID: 5, Channel: "b", Tail: time.UnixMilli(6).UTC(), Head: time.UnixMilli(13).UTC(), Limit: 8 * time.Millisecond, Fed: true, Part: 2},
	}}}
	want := []byte{1, 1, 1, 'a', 2, 3, 10, 4, 1, 8, 5, 1, 'b', 6, 7, 8, 1, 2, 1, 9}
	if got := m.encode(); !bytes.Equal(got, want) {
		t.Errorf("encoded as %v", got)
	}
	extended := []byte{1, 1, 1, 'a', 2, 3, 10, 4, 1, 9, 5, 1, 'b', 6, 7, 8, 1, 2, 77, 1, 9, 77}
	if got, err := decode(extended); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("with added fields: %+v, %v", got, err)
	}
	if _, err := decode([]byte{2, 1}); !errors.Is(err, errVersion) {
		t.Errorf("version 2 gave %v", err)
	}
}

func TestDistance(t *testing.T) {
	for places, want := range map[[2]string]int{{"", ""}: 2, {"n/r1", "n/r1"}: 2, {"n/r1", "n/r2"}: 4, {"n/r1", "s/r1"}: 6, {"n", "n/r1"}: 3} {
		if got := Distance(places[0], places[1]); got != want {
			t.Errorf("%q are %d hops apart, want %d", places, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add((&message{kind: kindWhole, State: holding(2), removed: []uint64{1}}).encode())
	f.Add((&message{kind: kindDigests, digests: []digest{{"a", 1, 2}}}).encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = decodeMeta(b)
		m, err := decode(b)
		if err != nil {
			return
		}
		if again, err := decode(m.encode()); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

// BenchmarkAgreement times a change from one node to all, with 200 segments on
// each. It then has every node make one change a second, and none, and reports
// the bytes that a node sends.
func BenchmarkAgreement(b *testing.B) {
	for _, size := range []int{5, 50} {
		b.Run(fmt.Sprint(size, "-nodes"), func(b *testing.B) {
			nodes := startCluster(b, size, 200)
			var slowest time.Duration
			for i := 0; b.Loop(); i++ {
				began, n, count := time.Now(), nodes[i%size], 201+i/size
				n.Publish(holding(count))
				await(b, nodes, n.config.Name, count)
				slowest = max(slowest, time.Since(began))
			}
			b.ReportMetric(slowest.Seconds()*1000, "slowest-ms")
			b.ReportMetric(traffic(nodes, func(n node, second int) { n.Publish(holding(200 + second%2)) }), "busy-B/node/s")
			b.ReportMetric(traffic(nodes, func(node, int) {}), "idle-B/node/s")
		})
	}
}

func traffic(nodes []node, act func(n node, second int)) float64 {
	const seconds = 10
	sent := func() (total int64) {
		for _, n := range nodes {
			total += n.Stats().BytesSent
		}
		return total
	}
	before := sent()
	for second := range seconds {
		for _, n := range nodes {
			act(n, second)
		}
		time.Sleep(time.Second)
	}
	return float64(sent()-before) / seconds / float64(len(nodes))
}
