package admin_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

func TestRequestsHaveARowForEachStretch(t *testing.T) {
	t.Parallel()
	node := startNode(t)
	url := serve(t, admin.Options{}, node) + "/api/v1/requests.csv"
	await := func(count int) (rows [][]string) {
		rtsptest.Eventually(t, "the stretch is listed", func() bool {
			rows, _ = csv.NewReader(strings.NewReader(get(t, url).body)).ReadAll()
			return len(rows) > count
		})
		return rows[1:]
	}
	via := "Via: " + wire.FormatVia([]string{"child"})
	child := rtsptest.Dial(t, "rtsp://"+node.Addr().String()+"/one")
	child.Request("SETUP", child.URL+"/trackID=0", "", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1", via)
	child.OK("PLAY", via)

	watch(t, node, "/one", "box")
	await(1)
	start := time.Now().UTC().Add(-10 * time.Minute).Truncate(time.Minute)
	late := watch(t, node, "/one?start="+start.Format(time.RFC3339), "box")
	await(2)
	late.OK("PAUSE")
	paused := await(2)[1]
	late.OK("PLAY", "Scale: 4")
	late.OK("PLAY", "Scale: 1")
	rows := await(3)

	if len(rows) != 3 || rows[0][1] != "cabinet" || rows[0][2] != "one" || rows[0][3] != "live" || rows[2][3] == "live" {
		t.Fatalf("got %q", rows)
	}
	position, _ := time.Parse(time.RFC3339, rows[1][3])
	programme, _ := time.Parse(time.RFC3339, rows[1][4])
	if position.Sub(start).Abs() > 100*time.Millisecond || !programme.Equal(start.Truncate(5*time.Minute)) || rows[1][5] != paused[5] {
		t.Errorf("a viewer who asked for %v and paused after %s s has %q", start, paused[5], rows[1])
	}
	if a := get(t, url); strings.Contains(a.body, "127.0.0.1") || !strings.HasPrefix(a.header.Get("Content-Type"), "text/csv") {
		t.Errorf("got %+v", a)
	}
}
