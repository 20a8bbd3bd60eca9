//go:build browser && unix

package admin_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/proxy"
)

const rowOne = `.channel[data-key="one"] `

// markBetween is the condition that channel one's viewer is drawn within a stretch of its lane.
func markBetween(from, to float64) string {
	return fmt.Sprintf(`$$('%s.mark').some((m) => { const x = m.offsetLeft / m.parentElement.clientWidth; return x >= %v && x <= %v })`, rowOne, from, to)
}

func TestDashboardFollowsAViewer(t *testing.T) {
	node, b := startNode(t), openBrowser(t)
	b.open(serve(t, admin.Options{}, node))
	b.set("#span", "30m")
	if marks := evaluate[int](b, `$$(".mark").length`); marks != 0 {
		t.Fatalf("%d marks before anyone watches", marks)
	}

	viewer := watch(t, node, "/one", "<b>box</b>")
	b.await(markBetween(0.95, 1))
	b.await(`$('` + rowOne + `.segment')`)
	viewer.Play(rtsptest.Clock(time.Now().Add(-15 * time.Minute)))
	b.await(markBetween(0.45, 0.55))
	viewer.OK("PAUSE")
	b.await(`$(".mark.paused")?.title.startsWith("<b>box</b> at 127.0.0.1:")`)
	b.await(`$$(".verdict").some((v) => v.textContent.includes("one −15"))`)
	viewer.OK("TEARDOWN")
	b.await(`!$(".mark")`)

	b.click(rowOne + `[data-query="?start=programme"]`)
	b.await(`$("#copied input").value === ` + quote(viewer.URL+"?start=programme"))
}

func TestDashboardShowsMarkupAsText(t *testing.T) {
	b := openBrowser(t)
	b.open(serve(t, admin.Options{}, startNode(t)))
	got := evaluate[[]string](b, `[$(".programme").textContent, $("h3").textContent, document.title]`)
	if want := []string{markupTitle, markupName, "cabinet · tsproxy"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if n := evaluate[int](b, `$$("main script, main img").length`); n != 0 {
		t.Errorf("%d elements came from text", n)
	}

	b.resize(360, 700)
	b.await(`innerWidth === 360 && document.documentElement.scrollWidth <= 360`)
	backgrounds := map[string]bool{}
	for _, scheme := range []string{"light", "dark"} {
		b.prefer(scheme)
		backgrounds[evaluate[string](b, `getComputedStyle(document.body).backgroundColor`)] = true
	}
	if len(backgrounds) != 2 {
		t.Errorf("the themes have the backgrounds %v", backgrounds)
	}
}

func TestDashboardLogsInAndNoticesAnOutage(t *testing.T) {
	server, err := admin.Start(admin.Options{Address: "127.0.0.1:0", Token: token}, startNode(t))
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	b := openBrowser(t)
	b.open(strings.Replace(server.URL(), "//", "//operator:"+token+"@", 1))
	b.tolerates = "net::ERR_"
	server.Close()
	b.await(`$("body.stale #state")?.textContent.startsWith("No answer")`)
}

// crowded is a node that reports 500 channels and 5,000 viewers, most of them on
// the first few channels.
type crowded struct {
	*proxy.Node
	timelines []proxy.Timeline
}

func crowd(node *proxy.Node) crowded {
	c, now := crowded{node, make([]proxy.Timeline, 500)}, time.Now()
	for i := range c.timelines {
		t := node.Timelines(30*time.Minute, "one")[0]
		t.Name = fmt.Sprint("ch", i+1)
		for j := range 5 {
			from := now.Add(-time.Duration(j+1) * 6 * time.Minute)
			t.Segments = append(t.Segments, proxy.SegmentStatus{From: from, To: from.Add(4 * time.Minute), Part: "L1", Bytes: 1 << 20})
		}
		c.timelines[i] = t
	}
	for i := range 5000 {
		t := &c.timelines[i%(1+i%25)]
		at := t.From.Add(30 * time.Minute * time.Duration(i) / 5000)
		t.Positions, t.Viewers = append(t.Positions, proxy.ViewerStatus{Address: fmt.Sprint("127.0.0.1:", i), At: at}), t.Viewers+1
	}
	return c
}

func (c crowded) Status() proxy.Status {
	status := c.Node.Status()
	status.Channels = nil
	for _, t := range c.timelines {
		status.Channels, status.Viewers = append(status.Channels, t.ChannelStatus), status.Viewers+t.Viewers
	}
	return status
}

func (c crowded) Timelines(_ time.Duration, channels ...string) []proxy.Timeline {
	return slices.DeleteFunc(slices.Clone(c.timelines), func(t proxy.Timeline) bool { return !slices.Contains(channels, t.Name) })
}

func TestDashboardStaysSmallUnderACrowd(t *testing.T) {
	node, b := crowd(startNode(t)), openBrowser(t)
	b.open(serve(t, admin.Options{}, node))
	b.await(`$("#audience strong").textContent === "5,000" && $("#page").textContent === "1–20 of 500"`)
	if got := evaluate[int](b, `$$('[data-key="ch1"] .mark').reduce((sum, m) => sum + Number(m.textContent || 1), 0)`); got != node.timelines[0].Viewers {
		t.Errorf("the marks count %d of %d viewers", got, node.timelines[0].Viewers)
	}
	elements := evaluate[int](b, `$$("*").length`)
	if elements > 2500 {
		t.Errorf("the page has %d elements", elements)
	}
	var draws []float64
	for range 5 {
		last := evaluate[float64](b, `performance.getEntriesByName("draw")[0].startTime`)
		b.await(fmt.Sprint(`performance.getEntriesByName("draw")[0].startTime > `, last))
		draws = append(draws, evaluate[float64](b, `performance.getEntriesByName("draw")[0].duration`))
	}
	t.Logf("%d elements; drawing took %.0f ms", elements, draws)

	b.click("#next")
	b.await(`$("h3").textContent === "ch21"`)
	b.set("#filter", "CH499")
	b.await(`$$("h3").length === 1 && $("h3").textContent === "ch499"`)
	b.set("#filter", "nothing")
	b.await(`$("#channels .empty")`)
}
